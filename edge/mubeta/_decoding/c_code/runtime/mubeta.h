/* The mubeta decoder: EEG samples in, decisions out, in integers only.
 *
 * It gives exactly what Python gives with `--engine fixed --no-repair`. This header is the whole
 * interface, with the MUBETA_ constants of mubeta_model.h. Names that start with mbi_ or MBI_ are
 * internal.
 *
 * All state is in the caller's mubeta_decoder. Calls on one decoder must not overlap.
 */
#ifndef MUBETA_H
#define MUBETA_H

#include <stdbool.h>
#include <stdint.h>

#include "mubeta_model.h"
#include "mubeta_state.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MUBETA_NONE (-1) /* in place of a class */

/* Anything but OK is a reason why no command can fire. */
typedef enum {
    MUBETA_QUALITY_OK,
    MUBETA_QUALITY_ARTIFACT,
    MUBETA_QUALITY_RAILED,
    MUBETA_QUALITY_FLAT,
    MUBETA_QUALITY_GAP
} mubeta_quality;

/* The decoder's view of the latest window. Classes are numbered as in mubeta_class_names. */
typedef struct {
    int label;   /* the most probable class */
    int command; /* a class, on the one decision at which its evidence is full; or MUBETA_NONE */
    mubeta_quality quality;
    int32_t scores[MUBETA_N_CLASSES];   /* log probabilities plus a constant; 65536 is one nat */
    int32_t evidence[MUBETA_N_CLASSES]; /* the way come towards a command, 0 to MUBETA_CERTAIN */
    int32_t baseline_hops_left; /* while above 0, the person should sit still, and nothing fires */
    int held; /* a class, for as long as it is being imagined; or MUBETA_NONE */
    int32_t strength[MUBETA_N_CLASSES]; /* from 0 at rest to MUBETA_CERTAIN in clear imagery */
} mubeta_decision;

/* Plain data, whose members are internal. It is large: make it static, not local. */
typedef struct mbi_decoder mubeta_decoder;

/* In UTF-8. */
extern const char mubeta_class_names[MUBETA_N_CLASSES][MBI_CLASS_NAME_SIZE];
extern const char mubeta_channel_names[MUBETA_N_CHANNELS][MBI_CHANNEL_NAME_SIZE];

/* Start, or start again, with the model as it was trained and a baseline of MUBETA_BASELINE_HOPS. */
void mubeta_init(mubeta_decoder *decoder);

/* Take the next sample: unfiltered, in the order of mubeta_channel_names, and in the Cyton's counts
 * at gain 24, of about 22 nV each. No value can overflow the decoder.
 *
 * Returns whether it wrote a decision, as it does every MUBETA_HOP_SAMPLES once a window is full.
 */
bool mubeta_push(mubeta_decoder *decoder, const int32_t counts[MUBETA_N_CHANNELS],
                 mubeta_decision *decision);

/* Call this in place of mubeta_push for each sample that never arrived. A few are bridged, more are
 * a gap, and a hop with no sample at all gives no decision.
 */
bool mubeta_push_lost(mubeta_decoder *decoder, mubeta_decision *decision);

/* Set the evidence at which a command fires, at first MUBETA_TRAINED_THRESHOLD. It is limited to
 * the range from 1 to MUBETA_CERTAIN. A higher one gives fewer commands, and the highest none.
 */
void mubeta_set_threshold(mubeta_decoder *decoder, int32_t threshold);

/* Take the next hops for rest, as after moving the headset; 0 calls off a baseline under way. A
 * model of format version 1 takes none.
 */
void mubeta_take_baseline(mubeta_decoder *decoder, int32_t n_hops);

/* Say whether the last baseline had enough clean signal to be used. */
bool mubeta_has_baseline(const mubeta_decoder *decoder);

/* Freeze an adaptive model, or let it learn again. Other models ignore this. */
void mubeta_set_adapting(mubeta_decoder *decoder, bool adapting);

/* Forget what adaptation has learned, as after moving the headset, when the next hop begins. */
void mubeta_reset_adaptation(mubeta_decoder *decoder);

#ifdef __cplusplus
}
#endif

#endif
