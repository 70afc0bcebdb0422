/* Detects a hop's faults, and reports each for as long as it affects the window. */
#include "mubeta_internal.h"

/* Return the hop's power, scaled so that the artifact limit of training is MBI_TRAINED_ARTIFACT. */
int64_t mbi_hop_power(const mbi_window *window)
{
    int64_t power = 0;
    for (int signal = 0; signal < MBI_N_SIGNALS; signal++) {
        const uint64_t energy = mbi_hop_energy(window, MBI_UNADAPTED + signal);
        const int32_t part =
            mbi_saturate((int64_t)(energy >> mbi_energy_shifts[signal]), MBI_ENERGY_CAP);
        power += (int64_t)part * mbi_energy_weights[signal];
    }
    return power / (MBI_ARTIFACT_ENERGY / MBI_TRAINED_ARTIFACT);
}

/* Return whether the power is an artifact's, and otherwise add it to the running mean. In format
 * version 2, the limit rises with that mean. In the other versions, MBI_ARTIFACT_RATIO is 0.
 */
static bool is_outlying(mbi_watch *watch, int64_t power)
{
    if (power >= MBI_TRAINED_ARTIFACT &&
        (power >= (int64_t)MBI_ARTIFACT_RATIO * watch->usual_power ||
         power >= (int64_t)MBI_MOST_ARTIFACT_RISE * MBI_TRAINED_ARTIFACT)) {
        return true;
    }
    const int64_t change = mbi_divide_down(power - watch->usual_power, MBI_POWER_MEMORY_HOPS);
    watch->usual_power += (int32_t)change;
    return false;
}

/* Return the worst fault of any channel, from their sums over a hop. */
mubeta_quality mbi_find_fault(const mbi_channel_sums *sums, const int32_t *rails)
{
    bool flat = false;
    bool swung = false;

    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++, sums++) {
        const int64_t rail = (int64_t)rails[channel] * MUBETA_HOP_SAMPLES; /* 0 if unused */
        if (rail > 0 && mbi_abs(sums->level) >= rail) {
            return MUBETA_QUALITY_RAILED;
        }
        flat = flat || sums->variation < mbi_flat[channel];
        swung = swung || mbi_abs(sums->swing) >> MBI_SWING_BITS > mbi_swing[channel];
    }
    if (flat) {
        return MUBETA_QUALITY_FLAT;
    }
    return swung ? MUBETA_QUALITY_ARTIFACT : MUBETA_QUALITY_OK;
}

/* Report a fault until it has left the window and the filters have stopped ringing. */
mubeta_quality mbi_quality(mbi_watch *watch, mubeta_quality fault, int64_t power)
{
    if (fault == MUBETA_QUALITY_OK && is_outlying(watch, power)) {
        fault = MUBETA_QUALITY_ARTIFACT;
    }
    if (watch->outage_hops > 0) {
        watch->outage_hops--;
    }
    if (watch->artifact_hops > 0) {
        watch->artifact_hops--;
    }
    if (fault == MUBETA_QUALITY_ARTIFACT) {
        watch->artifact_hops = MBI_WINDOW_HOPS + MBI_SETTLING_HOPS;
    } else if (fault != MUBETA_QUALITY_OK) {
        watch->outage = (int)fault;
        watch->outage_hops = MBI_WINDOW_HOPS + MBI_SETTLING_HOPS;
    }
    /* A gap, or a flat or railed channel, has priority: the jump at its end looks like an artifact.
     */
    if (watch->outage_hops > 0) {
        return (mubeta_quality)watch->outage;
    }
    return watch->artifact_hops > 0 ? MUBETA_QUALITY_ARTIFACT : MUBETA_QUALITY_OK;
}
