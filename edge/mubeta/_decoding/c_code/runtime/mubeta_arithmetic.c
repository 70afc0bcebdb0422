/* The logarithm and the exponential by table interpolation, and two small helper functions. */
#include "mubeta_internal.h"

/* Interpolate linearly in a table. `place` is an index with `bits` fraction bits. */
static int32_t interpolate(const int32_t *table, int32_t place, int bits)
{
    const int32_t *left = &table[place >> bits];
    const int32_t fraction = place & (((int32_t)1 << bits) - 1);
    return left[0] + (int32_t)mbi_shift_down((int64_t)(left[1] - left[0]) * fraction, bits);
}

/* Return the natural log in Q16 of an integer from 1 to 2^63 - 1. For value = m 2^e with 1 <= m <
 * 2, that is e ln 2 + ln m, and ln m is read from the table.
 */
int32_t mbi_log(uint64_t value)
{
    const int place_bits = MBI_LOG_INDEX_BITS + MBI_LOG_FRACTION_BITS;
    int32_t exponent = 63;
    for (int shift = 32; shift > 0; shift /= 2) {
        if (value >> (64 - shift) == 0) {
            value <<= shift;
            exponent -= shift;
        }
    }
    const int32_t place = (int32_t)(value << 1 >> (64 - place_bits)); /* m - 1 */
    const int32_t octaves = exponent * mbi_log_table[1 << MBI_LOG_INDEX_BITS];
    const int32_t within_octave = interpolate(mbi_log_table, place, MBI_LOG_FRACTION_BITS);
    return (octaves + within_octave) >> (MBI_LOG_BITS - MBI_VALUE_BITS);
}

/* Return exp(-x) in Q24, for x >= 0 in Q16. It is never 0. */
int32_t mbi_exp_of_minus(int64_t value)
{
    return interpolate(mbi_exp_table, mbi_clamp(value, 0, MBI_EXP_REACH), MBI_EXP_STEP_BITS);
}

/* Return the index of the largest value, or of the first if several are equal. */
int mbi_argmax(const int32_t *values, int n)
{
    int best = 0;
    for (int i = 1; i < n; i++) {
        if (values[i] > values[best]) {
            best = i;
        }
    }
    return best;
}

/* This replaces memset, because a bare-metal toolchain may have no C library. */
void mbi_clear(void *object, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        ((unsigned char *)object)[i] = 0;
    }
}
