/* The entry points of the engine `native`. This file is not part of the exported C.
 *
 * The runtime's sources precede it in one translation unit, so it can call their static functions.
 * Python repairs samples and counts lost ones between the stages of a hop, so each stage is a
 * separate function here. native_engine.py reads and writes the members that EXPOSE lists.
 */
#include <math.h>
#include <string.h>

#define N_SCORES (MBI_FORMAT_VERSION == 1 ? MBI_N_COMMANDS : 2 * MBI_N_COMMANDS)
#define N_BLOCK_SAMPLES (MBI_BLOCK_HOPS * MUBETA_HOP_SAMPLES)

typedef struct {
    mubeta_decoder decoder;
    double samples_uv[MUBETA_N_CHANNELS][1 + MUBETA_HOP_SAMPLES];
    double new_uv[MUBETA_N_CHANNELS][2 * MUBETA_HOP_SAMPLES];
    int32_t rails[MUBETA_N_CHANNELS];
    /* Set when mbn_ordinary_hop has run a stage and then found that the hop is not ordinary. The
     * next call of that stage returns the stored result.
     */
    bool is_measured, is_judged;
    int32_t log_powers[MBI_N_ENERGIES]; /* unadapted, and then adapted */
    int32_t gate_scores[2 * MBI_N_COMMANDS];
    int32_t levels[MBI_N_LEVELS + 1];
    int64_t power;
    mubeta_quality fault;
    mubeta_decision decision;
    int32_t change_in_bits;
    int32_t is_suspect;
    /* Python unpacks this struct in one call, so its layout must match NativeEngine's. */
    struct {
        double probabilities[MUBETA_N_CLASSES];
        double evidence[MBI_N_COMMANDS];
        double strengths[MBI_N_COMMANDS];
        int32_t scores[N_SCORES];
        int32_t label, command, held;
    } results;
} mbn_state;

/* Export a member's offset and size in bytes, as the symbol mbn_at_<name>. */
#define EXPOSE(name, member) \
    const size_t mbn_at_##name[2] = {offsetof(mbn_state, member), sizeof((mbn_state *)0)->member};

const size_t mbn_size = sizeof(mbn_state);
EXPOSE(samples_uv, samples_uv)
EXPOSE(new_uv, new_uv)
EXPOSE(rails, rails)
EXPOSE(log_powers, log_powers)
EXPOSE(gate_scores, gate_scores)
EXPOSE(class_scores, decision.scores)
EXPOSE(levels, levels)
EXPOSE(power, power)
EXPOSE(change_in_bits, change_in_bits)
EXPOSE(is_suspect, is_suspect)
EXPOSE(results, results)
EXPOSE(usual_power, decoder.watch.usual_power)
EXPOSE(baseline_hops_left, decoder.trigger.baseline_hops_left)
EXPOSE(has_baseline, decoder.trigger.has_baseline)
#if MBI_ADAPTIVE
EXPOSE(whiteners, decoder.whitener.matrices)
EXPOSE(memory_hops, decoder.whitener.memory_hops)
#endif
#if MBI_FORMAT_VERSION > 1
EXPOSE(means, decoder.trigger.means)
EXPOSE(n_means, decoder.trigger.n_means)
EXPOSE(rest_level, decoder.trigger.rest_level)
EXPOSE(n_open, decoder.trigger.n_open)
#endif
#if MBI_N_LEVELS
EXPOSE(usual_levels, decoder.levels.usual)
EXPOSE(n_level_hops, decoder.levels.n_hops)
EXPOSE(attenuation_bits, decoder.levels.attenuation_bits)
EXPOSE(may_increase, decoder.levels.may_increase)
#endif

void mbn_forget(mbn_state *state)
{
#if MBI_ADAPTIVE
    mbi_forget(&state->decoder.whitener);
#endif
    state->decoder.forgetting = false;
}

void mbn_init(mbn_state *state)
{
    mubeta_init(&state->decoder);
    mbn_forget(state);
    memcpy(state->rails, mbi_rail, sizeof state->rails);
}

/* Round microvolts to converter counts, saturating at 32 bits, and transpose to sample order. */
static void to_counts(mbn_state *state, int32_t counts[1 + MUBETA_HOP_SAMPLES][MUBETA_N_CHANNELS])
{
    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        int32_t row[1 + MUBETA_HOP_SAMPLES];
        for (int i = 0; i <= MUBETA_HOP_SAMPLES; i++) {
            double count = state->samples_uv[channel][i] / MBI_UV_PER_COUNT;
            count = count < INT32_MAX ? count : INT32_MAX;
            count = count > INT32_MIN ? count : INT32_MIN;
            row[i] = (int32_t)rint(count);
        }
        for (int i = 0; i <= MUBETA_HOP_SAMPLES; i++) {
            counts[i][channel] = row[i];
        }
    }
}

/* Set the label, and the probabilities as the softmax of the class scores. */
static void find_probabilities(mbn_state *state)
{
    const int32_t *scores = state->decision.scores;
    double *probabilities = state->results.probabilities, total = 0;

    state->results.label = state->decision.label = mbi_argmax(scores, MUBETA_N_CLASSES);
    for (int k = 0; k < MUBETA_N_CLASSES; k++) {
        const double below_best = (double)scores[k] - scores[state->decision.label];
        total += probabilities[k] = exp(below_best / (1 << MBI_VALUE_BITS));
    }
    for (int k = 0; k < MUBETA_N_CLASSES; k++) {
        probabilities[k] /= total;
    }
}

/* Compute the class scores, the trigger's input and the band levels from the log powers. */
static void find_scores(mbn_state *state)
{
    const int32_t *unadapted = state->log_powers, *adapted = unadapted + MBI_UNADAPTED;

    mbi_classify(adapted, state->decision.scores);
    mbi_gate(unadapted, state->gate_scores);
#if MBI_FORMAT_VERSION == 1
    int32_t drives[MUBETA_N_CLASSES];
    find_drives(state->decision.scores, state->gate_scores, drives);
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        state->results.scores[k] = drives[mbi_command_classes[k]];
    }
#else
#if MBI_ADAPTIVE
    mbi_adapted_gate(adapted, state->gate_scores + MBI_N_COMMANDS);
#endif
    memcpy(state->results.scores, state->gate_scores, sizeof state->results.scores);
#endif
#if MBI_N_LEVELS
    mbi_levels(unadapted, state->levels);
#endif
}

/* Run the engine on samples_uv, and return the worst fault of any channel. */
int mbn_measure(mbn_state *state)
{
    mubeta_decoder *decoder = &state->decoder;
    int32_t counts[1 + MUBETA_HOP_SAMPLES][MUBETA_N_CHANNELS];

    if (state->is_measured) {
        state->is_measured = false;
        return (int)state->fault;
    }
    to_counts(state, counts);
    memcpy(decoder->last_counts, counts[0], sizeof counts[0]);
    mbi_clear(decoder->sums, sizeof decoder->sums);
    begin_hop(decoder);
    for (decoder->n_filled = 0; decoder->n_filled < MUBETA_HOP_SAMPLES; decoder->n_filled++) {
        take_sample(decoder, counts[1 + decoder->n_filled]);
    }
    mbi_log_powers(&decoder->window, MBI_UNADAPTED, state->log_powers);
#if MBI_ADAPTIVE
    mbi_log_powers(&decoder->window, 0, state->log_powers + MBI_N_SIGNALS);
#endif
    state->power = mbi_hop_power(&decoder->window);
    mbi_slide(&decoder->window);
    find_scores(state);
    find_probabilities(state);
    return (int)(state->fault = mbi_find_fault(decoder->sums, state->rails));
}

/* Return the quality of the hop that has been measured. */
int mbn_judge(mbn_state *state, int fault, int decided, int has_too_few)
{
    if (state->is_judged) {
        state->is_judged = false;
        return (int)state->decision.quality;
    }
    state->decision.quality = assess(&state->decoder, (mubeta_quality)fault, state->power,
                                     state->levels, decided, has_too_few, &state->change_in_bits);
    if (state->change_in_bits) {
        mbn_forget(state);
    }
#if MBI_N_LEVELS
    state->is_suspect = state->decoder.levels.excess > 0;
#endif
    return (int)state->decision.quality;
}

void mbn_learn(mbn_state *state)
{
#if MBI_ADAPTIVE
    mbi_learn(&state->decoder.whitener);
#endif
}

void mbn_forget_levels(mbn_state *state)
{
#if MBI_N_LEVELS
    mbi_forget_levels(&state->decoder.levels);
    state->decoder.levels.may_increase = true;
#endif
}

/* Copy the trigger's outputs to the results. */
static void report(mbn_state *state, int command)
{
    const mbi_trigger *trigger = &state->decoder.trigger;
    int32_t progress[MUBETA_N_CLASSES];

    mbi_progress(trigger, progress);
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        const int class_index = mbi_command_classes[k];
#if MBI_FORMAT_VERSION == 1
        const double share = (double)trigger->evidence[class_index] / trigger->threshold;
#else
        const double share = (double)progress[class_index] / MUBETA_CERTAIN;
#endif
        state->results.evidence[k] = class_index == command || share > 1 ? 1 : share;
        state->results.strengths[k] = (double)trigger->holder.strengths[class_index] / MUBETA_CERTAIN;
    }
    state->results.held = trigger->holder.held;
    state->results.command = command;
}

void mbn_update(mbn_state *state, int adapting, int late)
{
    mbi_trigger *trigger = &state->decoder.trigger;
    const bool must_wait = late || state->is_suspect;
    const int command = mbi_update(trigger, &state->decision, state->gate_scores, adapting, must_wait);
    report(state, command);
}

void mbn_skip(mbn_state *state, int outage)
{
    mbi_skip(&state->decoder.trigger, outage);
#if MBI_N_LEVELS
    if (state->change_in_bits) {
        mbi_forget_rest(&state->decoder.trigger);
    }
#endif
    report(state, MUBETA_NONE);
}

/* Consume a hop of a question or a cued trial, in which only the class `cued` can be held. */
void mbn_stand_by(mbn_state *state, int cued, int must_wait)
{
    mbi_trigger *trigger = &state->decoder.trigger;

#if MBI_FORMAT_VERSION == 1
    mbi_clear(trigger->evidence, sizeof trigger->evidence);
    const int64_t level = trigger->threshold, rise = 0;
#else
    drop_evidence(trigger);
    const int64_t level = trigger->level;
    const int64_t rise = mbi_clamp(mean_of(trigger->means) - trigger->rest_level, 0, MBI_MOST_RISE);
#endif
    int64_t scores[MBI_N_COMMANDS];
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        scores[k] = state->results.scores[k];
#if MBI_FORMAT_VERSION > 1
        scores[k] += state->results.scores[MBI_N_COMMANDS + k] - trigger->means[k];
#endif
    }
    if (cued == MUBETA_NONE) {
        mbi_release(&trigger->holder);
    } else {
        mbi_hold(&trigger->holder, scores, scores[mbi_leader(scores)] + rise, level, must_wait);
        trigger->holder.held = trigger->holder.held == cued ? cued : MUBETA_NONE;
    }
    report(state, MUBETA_NONE);
}

void mbn_set_threshold(mbn_state *state, int threshold)
{
    mbi_set_threshold(&state->decoder.trigger, threshold);
}

void mbn_take_baseline(mbn_state *state, int n_hops, int n_filling)
{
    mbi_take_baseline(&state->decoder.trigger, n_hops, n_filling);
}

/* Run all stages of a hop if it is ordinary (see ordinary_hops.py), and return whether it was.
 *
 * new_uv holds the hop's samples from column `n_filled` on, followed by `n_left_over` samples of
 * the next hop. The hop is also copied to `block_uv`, its place in the channel monitor's block. If
 * the result is false, the caller must process the hop with the other functions, which skip the
 * stages that have already run.
 */
int mbn_ordinary_hop(mbn_state *state, double *block_uv, int n_filled, int n_left_over, int adapting)
{
    const size_t n_bytes = (size_t)(MUBETA_HOP_SAMPLES - n_filled) * sizeof(double);
    int is_ordinary = state->decoder.trigger.baseline_hops_left == 0;

    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        for (int i = n_filled; i < MUBETA_HOP_SAMPLES + n_left_over; i++) {
            is_ordinary &= fabs(state->new_uv[channel][i]) < MBI_LARGEST_UV;
        }
        memcpy(&state->samples_uv[channel][1 + n_filled], &state->new_uv[channel][n_filled], n_bytes);
    }
    if (!is_ordinary) {
        return false;
    }
    if (mbn_measure(state) != MUBETA_QUALITY_OK) {
        state->is_measured = true;
        return false;
    }
    if (mbn_judge(state, MUBETA_QUALITY_OK, true, false) != MUBETA_QUALITY_OK) {
        state->is_measured = state->is_judged = true;
        return false;
    }
    if (adapting) {
        mbn_learn(state);
    }
    mbn_update(state, adapting, false);
    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        double *row = state->samples_uv[channel];
        memcpy(block_uv + channel * N_BLOCK_SAMPLES, row + 1, MUBETA_HOP_SAMPLES * sizeof *row);
        row[0] = row[MUBETA_HOP_SAMPLES];
        memcpy(row + 1, &state->new_uv[channel][MUBETA_HOP_SAMPLES], (size_t)n_left_over * sizeof *row);
    }
    return true;
}
