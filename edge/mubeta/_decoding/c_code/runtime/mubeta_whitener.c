/* Adaptive re-centring: a matrix P for each band, in Q24, keeps the band's signals white.
 *
 * After a clean hop, P -= (E P + P E) / 4n. E is the covariance of the hop's whitened signals minus
 * the identity, and n is the memory in hops. Signals are in Q14. Both the signals and P saturate.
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

/* P is symmetric, so its columns serve as its rows. */
static void whiten_band(int32_t matrix[MBI_RANK][MBI_RANK], const int32_t *unwhitened,
                        int32_t *white)
{
    for (int i = 0; i < MBI_RANK; i++) {
        int64_t sum = 0;
        for (int j = 0; j < MBI_RANK; j++) {
            sum += (int64_t)matrix[j][i] * unwhitened[j];
        }
        white[i] = mbi_saturate(mbi_shift_down(sum, MBI_WHITENER_BITS), MBI_WHITE_LIMIT);
    }
}

static void add_products(const int32_t *white, int64_t products[MBI_RANK / 2 + 1][MBI_RANK])
{
    int32_t twice[2 * MBI_RANK];

    for (int i = 0; i < MBI_RANK; i++) {
        twice[i] = twice[MBI_RANK + i] = white[i];
    }
    for (int distance = 0; distance <= MBI_RANK / 2; distance++) {
        for (int i = 0; i < MBI_RANK; i++) {
            products[distance][i] += (int64_t)twice[i] * twice[i + distance];
        }
    }
}

static void add_energies(const int32_t *rows, uint64_t *totals)
{
    for (int band = 0; band < MBI_N_BANDS; band++) {
        for (int k = 0; k < MBI_SIGNALS_PER_BAND; k++) {
            int64_t sum = 0;
            for (int i = 0; i < MBI_RANK; i++) {
                sum += (int64_t)mbi_white_filters[band][i][k] * rows[band * MBI_RANK + i];
            }
            totals[band * MBI_SIGNALS_PER_BAND + k] += mbi_energy(mbi_narrow(sum, MBI_WHITE_BITS));
        }
    }
}

/* Spatially filter one sample, with and without whitening, and add the squares to the totals. */
void mbi_whiten(mbi_whitener *whitener, const int32_t *rows, uint64_t *totals)
{
    int32_t unwhitened[MBI_N_ROWS];
    int32_t white[MBI_N_ROWS];

    for (int row = 0; row < MBI_N_ROWS; row++) {
        const int64_t scaled = (int64_t)rows[row] * mbi_white_gains[row];
        unwhitened[row] = mbi_saturate(mbi_shift_down(scaled, MBI_GAIN_BITS), MBI_WHITE_LIMIT);
    }
    for (int band = 0; band < MBI_N_BANDS; band++) {
        whiten_band(whitener->matrices[band], unwhitened + band * MBI_RANK,
                    white + band * MBI_RANK);
    }
    for (int band = 0; band < MBI_N_BANDS; band++) {
        add_products(white + band * MBI_RANK, whitener->products[band]);
    }
    add_energies(white, totals);
    add_energies(unwhitened, totals + MBI_UNADAPTED);
}

/* Find E in Q20. A hop of outlying power is scaled down first, which also bounds E. */
static void find_error(int64_t products[][MBI_RANK], int32_t error[][MBI_RANK])
{
    const int64_t ordinary = (int64_t)MUBETA_HOP_SAMPLES << (2 * MBI_WHITE_BITS);
    const int shift = MBI_RECIPROCAL_BITS - MBI_PRODUCT_SHIFT - MBI_ERROR_BITS;
    int64_t trace = 0;

    for (int i = 0; i < MBI_RANK; i++) {
        trace += products[0][i];
    }
    const int64_t outlying = trace / (MBI_OUTLIER_POWER * MBI_RANK);
    const int64_t divisor = outlying > ordinary ? outlying : ordinary;
    const int64_t reciprocal = ((int64_t)1 << MBI_RECIPROCAL_BITS) / divisor;
    for (int distance = 0; distance <= MBI_RANK / 2; distance++) {
        for (int i = 0; i < MBI_RANK; i++) {
            const int j = (i + distance) % MBI_RANK;
            const int64_t product = mbi_shift_down(products[distance][i], MBI_PRODUCT_SHIFT);
            error[i][j] = error[j][i] = mbi_narrow(product * reciprocal, shift);
        }
    }
    for (int i = 0; i < MBI_RANK; i++) {
        error[i][i] -= (int32_t)1 << MBI_ERROR_BITS;
    }
}

static void learn_band(int32_t matrix[][MBI_RANK], int64_t products[][MBI_RANK], int32_t rate)
{
    int32_t error[MBI_RANK][MBI_RANK];
    int64_t gradient[MBI_RANK][MBI_RANK]; /* E P, whose transpose is P E */

    find_error(products, error);
    for (int i = 0; i < MBI_RANK; i++) {
        for (int j = 0; j < MBI_RANK; j++) {
            int64_t sum = 0;
            for (int k = 0; k < MBI_RANK; k++) {
                sum += (int64_t)error[i][k] * matrix[k][j];
            }
            gradient[i][j] = mbi_shift_down(sum, MBI_ERROR_BITS);
        }
    }
    for (int i = 0; i < MBI_RANK; i++) {
        for (int j = 0; j <= i; j++) {
            const int64_t change =
                mbi_shift_down((gradient[i][j] + gradient[j][i]) * rate, MBI_RATE_BITS);
            matrix[i][j] = matrix[j][i] = mbi_saturate(matrix[i][j] - change, MBI_WHITENER_LIMIT);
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
