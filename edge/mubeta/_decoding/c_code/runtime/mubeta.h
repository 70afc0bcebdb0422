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

/* The decoder's result for the latest window. Classes are indices into mubeta_class_names. */
typedef struct {
    int label;   /* the most probable class */
    int command; /* a class, on the one decision at which it fires; otherwise MUBETA_NONE */
    mubeta_quality quality;
    int32_t scores[MUBETA_N_CLASSES];   /* log probabilities plus a constant; 65536 is one nat */
    int32_t evidence[MUBETA_N_CLASSES]; /* progress towards a command, 0 to MUBETA_CERTAIN */
    int32_t baseline_hops_left; /* while above 0, the person should sit still, and nothing fires */
    int held; /* a class, for as long as it is being imagined; or MUBETA_NONE */
    int32_t strength[MUBETA_N_CLASSES]; /* from 0 at rest to MUBETA_CERTAIN in clear imagery */
} mubeta_decision;

/* The decoder's state. It holds no pointers, and its members are internal. It is large, so make it
 * static and not a local variable.
 */
typedef struct mbi_decoder mubeta_decoder;

/* The names of the classes and of the channels, in UTF-8. */
extern const char mubeta_class_names[MUBETA_N_CLASSES][MBI_CLASS_NAME_SIZE];
extern const char mubeta_channel_names[MUBETA_N_CHANNELS][MBI_CHANNEL_NAME_SIZE];

/* Initialise or reset a decoder to its trained state. A baseline of MUBETA_BASELINE_HOPS begins. */
void mubeta_init(mubeta_decoder *decoder);

/* Process the next sample. `counts` is unfiltered, in the order of mubeta_channel_names, and in the
 * units of a Cyton at gain 24: about 22 nV a count. No input value can cause an overflow.
 *
 * Returns true if it wrote `decision`. That happens once every MUBETA_HOP_SAMPLES samples (a hop),
 * from when the first window is full.
 */
bool mubeta_push(mubeta_decoder *decoder, const int32_t counts[MUBETA_N_CHANNELS],
                 mubeta_decision *decision);

/* Call this instead of mubeta_push for each sample that never arrived. The last value is repeated.
 * A hop with more than a few lost samples has the quality GAP, and a hop with no sample at all
 * gives no decision.
 */
bool mubeta_push_lost(mubeta_decoder *decoder, mubeta_decision *decision);

/* Set the threshold: the probability of imagery at which a command fires, where MUBETA_CERTAIN
 * stands for 1. It starts at MUBETA_TRAINED_THRESHOLD, and is clamped to the range from 1 to
 * MUBETA_CERTAIN. A higher threshold gives fewer commands, and the highest gives none.
 */
void mubeta_set_threshold(mubeta_decoder *decoder, int32_t threshold);

/* Start a baseline of `n_hops`, during which the person rests, as after moving the headset. 0
 * cancels a running baseline. A model of format version 1 takes no baseline.
 */
void mubeta_take_baseline(mubeta_decoder *decoder, int32_t n_hops);

/* Return whether the last baseline had enough clean signal to be used. */
bool mubeta_has_baseline(const mubeta_decoder *decoder);

/* Freeze an adaptive model, or let it learn again. Other models ignore this. */
void mubeta_set_adapting(mubeta_decoder *decoder, bool adapting);

/* Reset adaptation to its trained state, as after moving the headset. This takes effect when the
 * next hop begins.
 */
void mubeta_reset_adaptation(mubeta_decoder *decoder);

#ifdef __cplusplus
}
#endif

#endif
