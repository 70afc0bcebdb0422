/* Filters one sample: spatial filters, biquads, and any FIR taps. The input is each channel's first
 * difference ("step"), and each spatially filtered signal is called a row.
 *
 * Coefficients are in Q30. They are scaled so that no value exceeds 2^30 while the steps stay
 * within MBI_STEP_LIMIT.
 */
#include "mubeta_internal.h"

#if MBI_N_TAPS
/* FIR filters. Each output is the sum of several consecutive rows, each filtered with its own taps.
 * The outputs overwrite the first rows.
 */
static void apply_taps(mbi_filters *filters, int32_t *rows)
{
    const int newest = filters->newest = (filters->newest + MBI_N_TAPS - 1) % MBI_N_TAPS;
    const int n_to_end = MBI_N_TAPS - newest;
    int row = 0;

    for (int signal = 0; signal < MBI_N_ROWS / MBI_ROWS_PER_SIGNAL; signal++) {
        int64_t sum = 0;
        for (int part = 0; part < MBI_ROWS_PER_SIGNAL; part++, row++) {
            const int32_t *taps = mbi_taps[signal][part];
            int32_t *history = filters->history[row];
            history[newest] = rows[row];
            sum += mbi_dot(taps, history + newest, n_to_end);
            sum += mbi_dot(taps + n_to_end, history, newest);
        }
        rows[signal] = (int32_t)mbi_shift_down(sum, MBI_COEFFICIENT_BITS);
    }
}
#endif

void mbi_filter(mbi_filters *filters, const int32_t *steps, int32_t rows[MBI_N_ROWS])
{
    /* A local array cannot alias the state, which lets the compiler vectorise the loops. */
    int32_t values[MBI_N_SECTIONS + 1][MBI_N_ROWS];
    const int older = filters->older, newer = 1 - older;

    for (int row = 0; row < MBI_N_ROWS; row++) {
        int64_t sum = 0;
        for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
            sum += (int64_t)mbi_spatial[channel][row] * steps[channel];
        }
        values[0][row] = mbi_narrow(sum, MBI_SPATIAL_SHIFT);
    }
    /* A cascade in direct form I. A section's past outputs are the next one's past inputs. */
    for (int k = 0; k < MBI_N_SECTIONS; k++) {
        const int32_t(*c)[MBI_N_ROWS] = mbi_sections[k];
        const int32_t *x1 = filters->delays[newer][k], *y1 = filters->delays[newer][k + 1];
        const int32_t *x2 = filters->delays[older][k], *y2 = filters->delays[older][k + 1];
        for (int row = 0; row < MBI_N_ROWS; row++) {
            const int64_t sum = (int64_t)c[0][row] * values[k][row] + (int64_t)c[1][row] * x1[row] +
                                (int64_t)c[2][row] * x2[row] + (int64_t)c[3][row] * y1[row] +
                                (int64_t)c[4][row] * y2[row];
            values[k + 1][row] = mbi_narrow(sum, MBI_COEFFICIENT_BITS);
        }
    }
    for (int k = 0; k <= MBI_N_SECTIONS; k++) {
        for (int row = 0; row < MBI_N_ROWS; row++) {
            filters->delays[older][k][row] = values[k][row];
        }
    }
    filters->older = newer;
    for (int row = 0; row < MBI_N_ROWS; row++) {
        rows[row] = values[MBI_N_SECTIONS][row];
    }
#if MBI_N_TAPS
    apply_taps(filters, rows);
#endif
}
