/* The public functions. Each sample is filtered as it arrives, and each hop ends in a decision. */
#include "mubeta_internal.h"

void mubeta_init(mubeta_decoder *decoder)
{
    mbi_clear(decoder, sizeof *decoder);
    mbi_start_trigger(&decoder->trigger);
    mbi_release(&decoder->trigger.holder);
#if MBI_N_LEVELS
    decoder->levels.may_increase = true;
#endif
    mubeta_take_baseline(decoder, MUBETA_BASELINE_HOPS);
    decoder->adapting = true;
    decoder->forgetting = true;
}

void mubeta_set_threshold(mubeta_decoder *decoder, int32_t threshold)
{
    mbi_set_threshold(&decoder->trigger, mbi_clamp(threshold, 1, MUBETA_CERTAIN));
}

void mubeta_take_baseline(mubeta_decoder *decoder, int32_t n_hops)
{
    /* Hops that only fill the first window do not count towards the baseline's clean share. */
    const int32_t n_filling = mbi_clamp(MBI_WINDOW_HOPS - 1 - decoder->n_hops, 0, MBI_WINDOW_HOPS);
    mbi_take_baseline(&decoder->trigger, n_hops > 0 ? n_hops : 0, n_filling);
#if MBI_N_LEVELS
    if (n_hops > 0) {
        mbi_forget_levels(&decoder->levels);
        decoder->levels.may_increase = true;
    }
#endif
}

bool mubeta_has_baseline(const mubeta_decoder *decoder)
{
    return decoder->trigger.has_baseline;
}

void mubeta_set_adapting(mubeta_decoder *decoder, bool adapting)
{
    decoder->adapting = adapting;
}

void mubeta_reset_adaptation(mubeta_decoder *decoder)
{
    decoder->forgetting = true;
}

/* Treat all earlier samples as equal to the first one received, so that the electrodes' DC offsets
 * do not enter the filters as a step.
 */
static void prime(mubeta_decoder *decoder, const int32_t *counts)
{
    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        decoder->last_counts[channel] = counts[channel];
        decoder->sums[channel].level = (int64_t)counts[channel] * decoder->n_filled;
    }
    decoder->primed = true;
}

static void begin_hop(mubeta_decoder *decoder)
{
#if MBI_ADAPTIVE
    mbi_clear(decoder->whitener.products, sizeof decoder->whitener.products);
    if (decoder->forgetting) {
        mbi_forget(&decoder->whitener);
    }
#endif
    decoder->forgetting = false;
}

/* Filter one sample's first differences ("steps"), and add to the hop's sums and energies. */
static void take_sample(mubeta_decoder *decoder, const int32_t *counts)
{
    int32_t steps[MUBETA_N_CHANNELS];
    int32_t rows[MBI_N_ROWS];

    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        mbi_channel_sums *sums = &decoder->sums[channel];
        int64_t change = (int64_t)counts[channel] - decoder->last_counts[channel];
#if MBI_N_LEVELS
        change = mbi_shift_down(change, decoder->levels.attenuation_bits);
#endif
        const int32_t step = mbi_saturate(change, MBI_STEP_LIMIT);
        sums->level += counts[channel];
        sums->variation += step < 0 ? -step : step;
        sums->swing += (int64_t)step * mbi_swing_weights[decoder->n_filled];
        decoder->last_counts[channel] = counts[channel];
        steps[channel] = step;
    }
    mbi_filter(&decoder->filters, steps, rows);
#if MBI_ADAPTIVE
    mbi_whiten(&decoder->whitener, rows, decoder->window.totals);
#else
    for (int signal = 0; signal < MBI_N_SIGNALS; signal++) {
        decoder->window.totals[signal] += mbi_energy(rows[signal]);
    }
#endif
}

/* Classify the window. If it is clean, also adapt and run the trigger. Return any command. */
static int classify_and_trigger(mubeta_decoder *decoder, const int32_t *unadapted,
                                mubeta_decision *decision)
{
    int32_t gate_scores[2 * MBI_N_COMMANDS];
    const bool adapting = MBI_ADAPTIVE && decoder->adapting;
#if MBI_ADAPTIVE
    int32_t log_powers[MBI_N_SIGNALS];

    mbi_log_powers(&decoder->window, 0, log_powers);
#else
    const int32_t *log_powers = unadapted;
#endif
    mbi_classify(log_powers, decision->scores);
    decision->label = mbi_argmax(decision->scores, MUBETA_N_CLASSES);
    if (decision->quality != MUBETA_QUALITY_OK) {
        return MUBETA_NONE;
    }
    mbi_clear(gate_scores, sizeof gate_scores);
#if MBI_ADAPTIVE && MBI_FORMAT_VERSION > 1
    mbi_adapted_gate(log_powers, gate_scores + MBI_N_COMMANDS);
#endif
#if MBI_ADAPTIVE
    if (adapting) {
        mbi_learn(&decoder->whitener);
    }
#endif
    mbi_gate(unadapted, gate_scores);
    /* A loss is detected only when the next sample arrives. A hop that ends in a lost sample may
     * therefore be processed long after its time, and must not give a command.
     */
    bool must_wait = decoder->last_lost;
#if MBI_N_LEVELS
    must_wait = must_wait || decoder->levels.excess > 0; /* a disturbance may be beginning */
#endif
    return mbi_update(&decoder->trigger, decision, gate_scores, adapting, must_wait);
}

/* Return the hop's quality, and write any change of the attenuation to `change_in_bits`. If the
 * caller sets `is_doubtful`, a hop that would be OK is reported as an artifact.
 */
static mubeta_quality assess(mubeta_decoder *decoder, mubeta_quality fault, int64_t power,
                             const int32_t *levels, bool decided, bool is_doubtful,
                             int32_t *change_in_bits)
{
    *change_in_bits = 0;
#if MBI_N_LEVELS
    mubeta_quality outage = MUBETA_QUALITY_OK;

    if (fault != MUBETA_QUALITY_OK && fault != MUBETA_QUALITY_ARTIFACT) {
        outage = fault;
    } else if (decoder->watch.outage_hops > 0) {
        outage = (mubeta_quality)decoder->watch.outage;
    }
    *change_in_bits = mbi_attenuate(&decoder->levels, levels, decided ? outage : MUBETA_QUALITY_GAP);
    if (*change_in_bits) {
        mbi_forget_levels(&decoder->levels);
        decoder->forgetting = true;
        fault = MUBETA_QUALITY_ARTIFACT;
    }
#endif
    const mubeta_quality quality = mbi_quality(&decoder->watch, fault, power);
    if (quality != MUBETA_QUALITY_OK) {
        return quality;
    }
#if MBI_N_LEVELS
    is_doubtful = is_doubtful || (decided && mbi_is_disturbed(&decoder->levels, levels));
#else
    (void)levels;
    (void)decided;
#endif
    return is_doubtful ? MUBETA_QUALITY_ARTIFACT : MUBETA_QUALITY_OK;
}

static bool finish_hop(mubeta_decoder *decoder, mubeta_decision *decision)
{
    int32_t unadapted[MBI_N_SIGNALS];
    int32_t levels[MBI_N_LEVELS + 1] = {0}; /* C has no empty arrays */
    int32_t change_in_bits;

    if (decoder->n_hops < MBI_WINDOW_HOPS) {
        decoder->n_hops++;
    }
    const bool blank = decoder->n_lost == MUBETA_HOP_SAMPLES;
    if (!blank) {
        decoder->n_blank_hops = 0;
    } else if (decoder->n_blank_hops < MBI_OUTAGE_HOPS) {
        decoder->n_blank_hops++;
    }
    const bool decided = decoder->n_hops == MBI_WINDOW_HOPS && !blank;
    mbi_log_powers(&decoder->window, MBI_UNADAPTED, unadapted);
#if MBI_N_LEVELS
    mbi_levels(unadapted, levels);
#endif
    const mubeta_quality fault = decoder->n_lost > MBI_MOST_BRIDGED_SAMPLES
                                     ? MUBETA_QUALITY_GAP
                                     : mbi_find_fault(decoder->sums, mbi_rail);
    const int64_t power = mbi_hop_power(&decoder->window);
    const mubeta_quality quality =
        assess(decoder, fault, power, levels, decided, false, &change_in_bits);
    if (!decided || quality != MUBETA_QUALITY_OK) {
        mbi_skip(&decoder->trigger, decoder->n_blank_hops == MBI_OUTAGE_HOPS);
    }
#if MBI_N_LEVELS
    if (change_in_bits) {
        mbi_forget_rest(&decoder->trigger);
    }
#endif
    if (decided) {
        decision->quality = quality;
        decision->command = classify_and_trigger(decoder, unadapted, decision);
        decision->baseline_hops_left = decoder->trigger.baseline_hops_left;
        mbi_progress(&decoder->trigger, decision->evidence);
        if (decision->command != MUBETA_NONE) {
            decision->evidence[decision->command] = MUBETA_CERTAIN;
        }
        decision->held = decoder->trigger.holder.held;
        for (int k = 0; k < MUBETA_N_CLASSES; k++) {
            decision->strength[k] = decoder->trigger.holder.strengths[k];
        }
    }
    mbi_slide(&decoder->window);
    mbi_clear(decoder->sums, sizeof decoder->sums);
    decoder->n_filled = decoder->n_lost = 0;
    return decided;
}

static bool advance(mubeta_decoder *decoder, const int32_t *counts, mubeta_decision *decision)
{
    if (decoder->n_filled == 0) {
        begin_hop(decoder);
    }
    take_sample(decoder, counts);
    decoder->n_filled++;
    return decoder->n_filled == MUBETA_HOP_SAMPLES && finish_hop(decoder, decision);
}

bool mubeta_push(mubeta_decoder *decoder, const int32_t counts[MUBETA_N_CHANNELS],
                 mubeta_decision *decision)
{
    if (!decoder->primed) {
        prime(decoder, counts);
    }
    decoder->last_lost = false;
    return advance(decoder, counts, decision);
}

bool mubeta_push_lost(mubeta_decoder *decoder, mubeta_decision *decision)
{
    decoder->n_lost++;
    decoder->last_lost = true;
    return advance(decoder, decoder->last_counts, decision);
}
