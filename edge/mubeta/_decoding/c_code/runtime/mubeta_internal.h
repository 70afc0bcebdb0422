/* The declarations that the decoder's source files share. "Qn" means that 2^n stands for 1.
 *
 * Sums of products are 64 bits wide. A result is narrowed to 32 bits either by saturation, or by a
 * cast where export-c has proved from the model's tables that no input can make it overflow.
 *
 * In the tables and the state, the last index is one over which the iterations of a loop are
 * independent, such as the row. A compiler can then vectorise that loop.
 */
#ifndef MUBETA_INTERNAL_H
#define MUBETA_INTERNAL_H

#include <stddef.h>

#include "mubeta.h"

#ifdef __cplusplus
extern "C" {
#endif

/* mubeta_model.c */

extern const int32_t mbi_log_table[];
extern const int32_t mbi_exp_table[];
extern const int32_t mbi_spatial[MUBETA_N_CHANNELS][MBI_N_ROWS];
extern const int32_t mbi_sections[MBI_N_SECTIONS][5][MBI_N_ROWS]; /* b0, b1, b2, -a1, -a2 */
#if MBI_N_TAPS
extern const int32_t mbi_taps[MBI_N_ROWS / MBI_ROWS_PER_SIGNAL][MBI_ROWS_PER_SIGNAL][MBI_N_TAPS];
#endif
#if MBI_ADAPTIVE
extern const int32_t mbi_white_gains[MBI_N_ROWS];
extern const int32_t mbi_white_filters[MBI_N_BANDS][MBI_RANK][MBI_SIGNALS_PER_BAND];
#endif
extern const int32_t mbi_log_offsets[MBI_N_SIGNALS];
extern const int32_t mbi_rail[MUBETA_N_CHANNELS];
extern const int32_t mbi_flat[MUBETA_N_CHANNELS];
extern const int32_t mbi_swing[MUBETA_N_CHANNELS];
extern const int32_t mbi_swing_weights[MUBETA_HOP_SAMPLES];
extern const int32_t mbi_energy_shifts[MBI_N_SIGNALS];
extern const int32_t mbi_energy_weights[MBI_N_SIGNALS];
extern const int32_t mbi_command_classes[MBI_N_COMMANDS];

/* From log powers to a score for each class. */
void mbi_classify(const int32_t *log_powers, int32_t *scores);
/* From unadapted log powers to a score for each command; in format version 1, also one for rest. */
void mbi_gate(const int32_t *log_powers, int32_t *scores);
/* The gate's scores from the adapted log powers, for an adaptive model from format version 2 on. */
void mbi_adapted_gate(const int32_t *log_powers, int32_t *scores);
/* From unadapted log powers to each band's level, from format version 3 on. */
void mbi_levels(const int32_t *log_powers, int32_t *scores);

/* mubeta_arithmetic.c */

int32_t mbi_log(uint64_t value);
int32_t mbi_exp_of_minus(int64_t value);
int mbi_argmax(const int32_t *values, int n);
void mbi_clear(void *object, size_t size);

/* Arithmetic right shift, which rounds down. In C, >> of a negative number is
 * implementation-defined. This form is portable, and compiles to the same code.
 */
static inline int64_t mbi_shift_down(int64_t value, int bits)
{
    return value < 0 ? ~(~value >> bits) : value >> bits;
}

/* Arithmetic right shift, for a result that is known to fit 32 bits. */
static inline int32_t mbi_narrow(int64_t value, int bits)
{
    return (int32_t)mbi_shift_down(value, bits);
}

/* Floor division, like Python's //. The divisor must be positive. */
static inline int64_t mbi_divide_down(int64_t value, int64_t divisor)
{
    return value < 0 ? ~(~value / divisor) : value / divisor;
}

static inline int64_t mbi_abs(int64_t value)
{
    return value < 0 ? -value : value;
}

static inline int32_t mbi_clamp(int64_t value, int32_t least, int32_t most)
{
    return (int32_t)(value < least ? least : value > most ? most : value);
}

static inline int32_t mbi_saturate(int64_t value, int32_t limit)
{
    return mbi_clamp(value, -limit, limit);
}

static inline int64_t mbi_dot(const int32_t *left, const int32_t *right, int n)
{
    int64_t sum = 0;
    for (int i = 0; i < n; i++) {
        sum += (int64_t)left[i] * right[i];
    }
    return sum;
}

/* mubeta_filters.c */

void mbi_filter(mbi_filters *filters, const int32_t *steps, int32_t rows[MBI_N_ROWS]);

/* mubeta_whitener.c */

#if MBI_ADAPTIVE
void mbi_forget(mbi_whitener *whitener);
void mbi_whiten(mbi_whitener *whitener, const int32_t *rows, uint64_t *totals);
void mbi_learn(mbi_whitener *whitener);
#endif

/* mubeta_window.c */

/* An adaptive model has two energies for each signal: the adapted ones come first, and the
 * unadapted ones start at this index.
 */
#define MBI_UNADAPTED (MBI_N_ENERGIES - MBI_N_SIGNALS)

static inline uint64_t mbi_energy(int32_t signal)
{
    const int32_t scaled = (int32_t)mbi_shift_down(signal, MBI_POWER_SHIFT);
    return (uint64_t)((int64_t)scaled * scaled);
}

uint64_t mbi_hop_energy(const mbi_window *window, int index);
void mbi_log_powers(const mbi_window *window, int first, int32_t log_powers[MBI_N_SIGNALS]);
void mbi_slide(mbi_window *window);

/* mubeta_layers.c */

void mbi_affine(const int32_t *in, int n_in, int32_t *out, int n_out, const int32_t *weights,
                const int32_t *bias, int shift);
void mbi_log_ratio(const int32_t *in, int n_in, int32_t *out, int group_size);
void mbi_square(const int32_t *in, int n_in, int32_t *out);
void mbi_curves(const int32_t *in, int n_in, int32_t *out, int n_out, const int32_t *heights,
                int n_knots);
void mbi_radial_basis(const int32_t *in, int n_in, int32_t *out, int n_out, int n_machines,
                      int n_centres, const int32_t *centres, const int32_t *weights, int shift);
void mbi_vote(const int32_t *in, int n_in, int32_t *out, int n_classes);

/* mubeta_quality.c */

int64_t mbi_hop_power(const mbi_window *window);
mubeta_quality mbi_find_fault(const mbi_channel_sums *sums, const int32_t *rails);
mubeta_quality mbi_quality(mbi_watch *watch, mubeta_quality fault, int64_t power);

/* mubeta_levels.c */

#if MBI_N_LEVELS
void mbi_forget_levels(mbi_level_watch *watch);
/* Consume the levels of a hop with no other fault. Return whether they show a disturbance. */
bool mbi_is_disturbed(mbi_level_watch *watch, const int32_t *levels);
/* Consume any hop's levels, and return the change in attenuation_bits. `outage` is the gap, flat or
 * railed quality in the hop's window, or else OK.
 */
int mbi_attenuate(mbi_level_watch *watch, const int32_t *levels, mubeta_quality outage);
#endif

/* mubeta_holding.c */

#if MBI_FORMAT_VERSION == 1
#define MBI_LEAST_LEAD 1 /* a drive already includes the comparison between movements */
#endif

void mbi_release(mbi_holder *holder);
/* Consume a clean decision: each command's score, and `top`, the best score above rest. */
void mbi_hold(mbi_holder *holder, const int64_t *scores, int64_t top, int64_t level, bool must_wait);
/* Return the index of the largest of MBI_N_COMMANDS values. */
int mbi_leader(const int64_t *values);
/* Return by how much the leader is ahead of every other command, up to MBI_LEAST_LEAD. */
int64_t mbi_margin(const int64_t *values, int leader);

/* mubeta_trigger.c. Each hop ends in mbi_update or in mbi_skip. */

/* The refractory period after a command: until the window holds only new signal. */
#define MBI_PAUSE_HOPS (MBI_WINDOW_HOPS + MBI_SETTLING_HOPS)

void mbi_start_trigger(mbi_trigger *trigger);
void mbi_set_threshold(mbi_trigger *trigger, int32_t threshold);
void mbi_take_baseline(mbi_trigger *trigger, int32_t n_hops, int32_t n_filling);
/* Consume a clean decision, and return the class that it fires, or MUBETA_NONE. A `late` decision
 * adds to the evidence, but cannot fire.
 */
int mbi_update(mbi_trigger *trigger, const mubeta_decision *decision, const int32_t *gate_scores,
               bool adapting, bool late);
void mbi_skip(mbi_trigger *trigger, bool outage);
/* Discard the resting levels, which are invalid once the attenuation has changed. */
void mbi_forget_rest(mbi_trigger *trigger);
void mbi_progress(const mbi_trigger *trigger, int32_t progress[MUBETA_N_CLASSES]);

#ifdef __cplusplus
}
#endif

#endif
