/* Detects disturbances and changes of gain from the signal's level in each frequency band.
 *
 * A band's level is its mean unadapted log power minus the same mean in training, in Q16 nats.
 * Imagery lowers a level. Muscle activity and closed eyes raise some levels, and a higher amplifier
 * gain raises all of them.
 */
#include "mubeta_internal.h"

#if MBI_N_LEVELS

void mbi_forget_levels(mbi_level_watch *watch)
{
    watch->n_hops = 0;
    watch->excess = 0;
    watch->disturbed = false;
}

/* A one-sided CUSUM (Page's test) of the largest rise of any level above its running mean. The
 * signal is disturbed from when the sum reaches MBI_MOST_EXCESS until it returns to 0.
 */
bool mbi_is_disturbed(mbi_level_watch *watch, const int32_t *levels)
{
    int64_t highest = INT64_MIN;

    for (int band = 0; band < MBI_N_LEVELS; band++) {
        if (watch->n_hops == 0) {
            watch->usual[band] = levels[band];
        }
        const int64_t rise = levels[band] - watch->usual[band];
        highest = rise > highest ? rise : highest;
    }
    if (watch->n_hops < MBI_USUAL_LEVEL_HOPS) {
        watch->n_hops++;
    }
    watch->excess = mbi_clamp(watch->excess + highest - MBI_DISTURBING_RISE, 0, MBI_MOST_EXCESS);
    const bool suspect = watch->excess > 0;
    watch->disturbed = suspect && (watch->disturbed || watch->excess == MBI_MOST_EXCESS);
    for (int band = 0; band < MBI_N_LEVELS; band++) {
        const int64_t rise = levels[band] - watch->usual[band];
        /* Limit how fast the means rise, so that they absorb a disturbance only if it lasts. */
        const int64_t taken = suspect && rise > MBI_DISTURBED_CREEP ? MBI_DISTURBED_CREEP : rise;
        watch->usual[band] += mbi_divide_down(taken, watch->n_hops);
    }
    return watch->disturbed;
}

/* Return the level nearest to training's if all are too high or too low, or else 0. */
static int64_t common_level(mbi_level_watch *watch, const int32_t *levels, mubeta_quality outage)
{
    const bool whole = outage == MUBETA_QUALITY_OK;
    int32_t lowest = INT32_MAX;
    int32_t highest = INT32_MIN;

    for (int band = 0; band < MBI_N_LEVELS; band++) {
        lowest = levels[band] < lowest ? levels[band] : lowest;
        highest = levels[band] > highest ? levels[band] : highest;
    }
    if (whole && watch->may_increase && lowest >= MBI_LEVEL_PER_BIT) {
        return lowest;
    }
    /* Too much attenuation can itself make the channels flat. */
    if ((whole || outage == MUBETA_QUALITY_FLAT) && watch->attenuation_bits > 0 &&
        highest <= -MBI_TOO_WEAK_LEVEL) {
        return highest;
    }
    watch->may_increase = watch->may_increase && !whole;
    return 0;
}

/* Automatic gain control. Once all levels have been far from training's for MBI_STEADY_LEVEL_HOPS,
 * change the attenuation by the nearest whole number of bits.
 */
int mbi_attenuate(mbi_level_watch *watch, const int32_t *levels, mubeta_quality outage)
{
    const int64_t common = common_level(watch, levels, outage);
    const int old_bits = watch->attenuation_bits;

    if (common != 0 && common * watch->nearest >= 0) {
        if (watch->n_steady_hops == 0 || mbi_abs(common) < mbi_abs(watch->nearest)) {
            watch->nearest = common;
        }
        if (++watch->n_steady_hops < MBI_STEADY_LEVEL_HOPS) {
            return 0;
        }
        const int64_t more =
            mbi_divide_down(watch->nearest + MBI_LEVEL_PER_BIT / 2, MBI_LEVEL_PER_BIT);
        watch->attenuation_bits = (int)mbi_clamp(old_bits + more, 0, MBI_MOST_ATTENUATION_BITS);
        watch->may_increase = true;
    }
    watch->n_steady_hops = 0;
    watch->nearest = 0;
    return watch->attenuation_bits - old_bits;
}

#endif
