/* Re-centring: a matrix P for each band, in Q24, that keeps the band's signals white.
 *
 * After a clean hop, P -= (E P + P E) / 4n, where E is the hop's whitened covariance less the
 * identity, and n is the memory in hops. Signals are in Q14; they and P saturate.
 */
#include "mubeta_internal.h"

#if MBI_ADAPTIVE

void mbi_forget(mbi_whitener *whitener)
{
    mbi_clear(whitener->matrices, sizeof whitener->matrices);
    for (int band = 0; band < MBI_N_BANDS; band++) {
        for (int i = 0; i < MBI_RANK; i++) {
            whitener->matrices[band][i][i] = (int32_t)1 << MBI_WHITENER_BITS;
        }
    }
    whitener->memory_hops = MBI_FIRST_MEMORY_HOPS;
}

static void add_energies(int band, const int32_t *rows, uint64_t *totals)
{
    for (int k = 0; k < MBI_SIGNALS_PER_BAND; k++) {
        const int64_t sum = mbi_dot(mbi_white_filters[band][k], rows, MBI_RANK);
        const int32_t signal = (int32_t)mbi_shift_down(sum, MBI_WHITE_BITS);
        totals[band * MBI_SIGNALS_PER_BAND + k] += mbi_energy(signal);
    }
}

/* Spatially filter one sample, re-centred and not, and add the squares to the totals. */
void mbi_whiten(mbi_whitener *whitener, const int32_t *rows, uint64_t *totals)
{
    for (int band = 0; band < MBI_N_BANDS; band++, rows += MBI_RANK) {
        int32_t steady[MBI_RANK];
        int32_t white[MBI_RANK];
        int64_t *product = whitener->products[band];

        for (int i = 0; i < MBI_RANK; i++) {
            const int64_t scaled = (int64_t)rows[i] * mbi_white_gains[band][i];
            steady[i] = mbi_saturate(mbi_shift_down(scaled, MBI_GAIN_BITS), MBI_WHITE_LIMIT);
        }
        for (int i = 0; i < MBI_RANK; i++) {
            const int64_t sum = mbi_dot(whitener->matrices[band][i], steady, MBI_RANK);
            white[i] = mbi_saturate(mbi_shift_down(sum, MBI_WHITENER_BITS), MBI_WHITE_LIMIT);
            for (int j = 0; j <= i; j++) {
                *product++ += (int64_t)white[i] * white[j];
            }
        }
        add_energies(band, white, totals);
        add_energies(band, steady, totals + MBI_UNADAPTED);
    }
}

/* Find E in Q20. A hop of outlying power is scaled down first, which also bounds E. */
static void find_error(const int64_t *products, int32_t error[MBI_RANK][MBI_RANK])
{
    const int64_t ordinary = (int64_t)MUBETA_HOP_SAMPLES << (2 * MBI_WHITE_BITS);
    const int shift = MBI_RECIPROCAL_BITS - MBI_PRODUCT_SHIFT - MBI_ERROR_BITS;
    int64_t trace = 0;

    for (int i = 0; i < MBI_RANK; i++) {
        trace += products[i * (i + 1) / 2 + i];
    }
    const int64_t outlying = trace / (MBI_OUTLIER_POWER * MBI_RANK);
    const int64_t divisor = outlying > ordinary ? outlying : ordinary;
    const int64_t reciprocal = ((int64_t)1 << MBI_RECIPROCAL_BITS) / divisor;
    for (int i = 0; i < MBI_RANK; i++) {
        for (int j = 0; j <= i; j++) {
            const int64_t scaled = mbi_shift_down(*products++, MBI_PRODUCT_SHIFT) * reciprocal;
            const int32_t covariance = (int32_t)mbi_shift_down(scaled, shift);
            error[i][j] = covariance;
            error[j][i] = covariance;
        }
        error[i][i] -= (int32_t)1 << MBI_ERROR_BITS;
    }
}

static void learn_band(int32_t matrix[MBI_RANK][MBI_RANK], const int64_t *products, int32_t rate)
{
    int32_t error[MBI_RANK][MBI_RANK];
    int32_t learned[MBI_RANK * (MBI_RANK + 1) / 2];
    int n = 0;

    find_error(products, error);
    for (int i = 0; i < MBI_RANK; i++) {
        for (int j = 0; j <= i; j++) {
            /* P is symmetric, so its rows serve as its columns. */
            const int64_t push =
                mbi_shift_down(mbi_dot(error[i], matrix[j], MBI_RANK), MBI_ERROR_BITS) +
                mbi_shift_down(mbi_dot(error[j], matrix[i], MBI_RANK), MBI_ERROR_BITS);
            const int64_t change = mbi_shift_down(push * rate, MBI_RATE_BITS);
            learned[n++] = mbi_saturate(matrix[i][j] - change, MBI_WHITENER_LIMIT);
        }
    }
    n = 0;
    for (int i = 0; i < MBI_RANK; i++) {
        for (int j = 0; j <= i; j++, n++) {
            matrix[i][j] = learned[n];
            matrix[j][i] = learned[n];
        }
    }
}

void mbi_learn(mbi_whitener *whitener)
{
    const int32_t rate = ((int32_t)1 << MBI_RATE_BITS) / (4 * whitener->memory_hops);
    for (int band = 0; band < MBI_N_BANDS; band++) {
        learn_band(whitener->matrices[band], whitener->products[band], rate);
    }
    if (whitener->memory_hops < MBI_MOST_MEMORY_HOPS) {
        whitener->memory_hops++;
    }
}

#endif
