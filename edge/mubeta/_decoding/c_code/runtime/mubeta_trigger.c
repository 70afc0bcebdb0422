/* The self-paced switch, which emits one command for each period of imagery, with hysteresis.
 *
 * The gate's scores are log-odds of each command against rest, in Q16 nats. Two kinds of
 * exponential moving average are kept: the evidence that some movement is imagined, and each
 * command's lead. A command fires when the evidence reaches the level, and its lead exceeds every
 * other command's by MBI_LEAST_LEAD.
 */
#include "mubeta_internal.h"

static int64_t mean_of(const int64_t *values)
{
    int64_t sum = 0;
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        sum += values[k];
    }
    return mbi_divide_down(sum, MBI_N_COMMANDS);
}

static void drop_evidence(mbi_trigger *trigger)
{
    trigger->evidence = 0;
    mbi_clear(trigger->leads, sizeof trigger->leads);
}

/* Count one hop of the baseline. At its end, adopt its means if enough hops were clean. */
static void count_baseline_down(mbi_trigger *trigger)
{
    if (--trigger->baseline_hops_left > 0) {
        return;
    }
    trigger->has_baseline = trigger->n_summed >= trigger->n_needed;
    if (trigger->has_baseline) {
        for (int k = 0; k < MBI_N_COMMANDS; k++) {
            trigger->means[k] = mbi_divide_down(trigger->sums[k], trigger->n_summed);
        }
        trigger->n_means = mbi_clamp(trigger->n_summed, 0, MBI_MEMORY_HOPS);
        trigger->rest_level = mean_of(trigger->means);
        trigger->fired = MUBETA_NONE;
        trigger->hops_to_wait = 0;
    }
}

/* Subtract each score's running mean, to remove drift, and return the best score above rest.
 *
 * Frequent imagery also raises the running means, so their rise above the rest level is added back,
 * up to MBI_MOST_RISE. A fall is not corrected, since imagery cannot cause one.
 */
static int64_t recentre(mbi_trigger *trigger, const int64_t *unadapted, int64_t *scores)
{
    int64_t top = INT64_MIN;

    if (trigger->n_means < MBI_MEMORY_HOPS) {
        trigger->n_means++;
    }
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        trigger->means[k] += mbi_divide_down(unadapted[k] - trigger->means[k], trigger->n_means);
        scores[k] -= trigger->means[k];
        top = scores[k] > top ? scores[k] : top;
    }
    const int64_t rise = mean_of(trigger->means) - trigger->rest_level;
    if (trigger->hops_since_command < MBI_SILENCE_HOPS) {
        trigger->hops_since_command++;
    } else {
        trigger->rest_level += mbi_divide_down(rise, MBI_MEMORY_HOPS);
    }
    return top + mbi_clamp(rise, 0, MBI_MOST_RISE);
}

/* Update the evidence and the leads, and release the last command if the evidence is low. */
static void accumulate(mbi_trigger *trigger, const int64_t *centred, int64_t top)
{
    const int64_t level = trigger->level;
    const int64_t least = -(level * MBI_FLOOR_PERCENT / 100);
    int percent = MBI_RELEASE_PERCENT;

#if MBI_FORMAT_VERSION == 2
    const int64_t most = level * MBI_CEILING_PERCENT / 100;
    top = top > most ? most : top;
    if (trigger->hops_since_command >= MBI_LONG_HOLD_HOPS) {
        percent = MBI_LATE_RELEASE_PERCENT;
    }
#endif
    top = top < least ? least : top;
    trigger->evidence += mbi_divide_down(top - trigger->evidence, MBI_EVIDENCE_HOPS);
    /* Weight the scores by the strength of the imagery, so that noise at rest builds no lead. */
    const int64_t weight = mbi_clamp(top * MUBETA_CERTAIN / level, 0, MUBETA_CERTAIN);
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        const int64_t weighted = mbi_divide_down(centred[k] * weight, MUBETA_CERTAIN);
        trigger->leads[k] += mbi_divide_down(weighted - trigger->leads[k], MBI_LEAD_HOPS);
    }
    if (trigger->evidence < level * percent / 100) {
        trigger->fired = MUBETA_NONE;
    }
}

void mbi_start_trigger(mbi_trigger *trigger)
{
    trigger->fired = MUBETA_NONE;
    trigger->hops_to_wait = MBI_PAUSE_HOPS;
    mbi_set_threshold(trigger, MUBETA_TRAINED_THRESHOLD);
    trigger->holder.trained_level = trigger->level;
}

/* level = even odds + ln(p / (1 - p)), where p is the threshold as a probability. */
void mbi_set_threshold(mbi_trigger *trigger, int32_t threshold)
{
    if (threshold == MUBETA_CERTAIN) {
        trigger->level = MBI_NEVER;
        return;
    }
    const int64_t log_odds = (int64_t)mbi_log((uint64_t)threshold) -
                             mbi_log((uint64_t)(MUBETA_CERTAIN - threshold));
    trigger->level = mbi_clamp(MBI_EVEN_ODDS + log_odds, MBI_LEAST_LEVEL, INT32_MAX);
}

void mbi_take_baseline(mbi_trigger *trigger, int32_t n_hops, int32_t n_filling)
{
    trigger->baseline_hops_left = n_hops;
    trigger->n_summed = 0;
    trigger->n_needed = mbi_clamp((n_hops - n_filling) / 2 + 1, 1, MBI_LEAST_BASELINE_HOPS);
    mbi_clear(trigger->sums, sizeof trigger->sums);
    mbi_release(&trigger->holder);
    drop_evidence(trigger);
}

int mbi_update(mbi_trigger *trigger, const mubeta_decision *decision, const int32_t *gate_scores,
               bool adapting, bool late)
{
    int64_t unadapted[MBI_N_COMMANDS];
    int64_t scores[MBI_N_COMMANDS];

    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        scores[k] = (int64_t)gate_scores[k] + gate_scores[MBI_N_COMMANDS + k];
        unadapted[k] = adapting ? gate_scores[k] : scores[k];
    }
    if (trigger->baseline_hops_left > 0) {
        for (int k = 0; k < MBI_N_COMMANDS; k++) {
            trigger->sums[k] += unadapted[k];
        }
        trigger->n_summed++;
        count_baseline_down(trigger);
        return MUBETA_NONE;
    }
    const int64_t top = recentre(trigger, unadapted, scores);
    /* Without a baseline, the first running means are too short to estimate rest. */
    if (trigger->n_means >= MBI_PAUSE_HOPS) {
        mbi_hold(&trigger->holder, scores, top, trigger->level, late);
    }
    accumulate(trigger, scores, top);
    if (trigger->hops_to_wait > 0) {
        trigger->hops_to_wait--;
        return MUBETA_NONE;
    }
    if (trigger->evidence < trigger->level || late ||
        (MBI_FORMAT_VERSION == 2 && top < trigger->level)) {
        return MUBETA_NONE;
    }
    trigger->n_open++;
    const int leader = mbi_leader(trigger->leads);
    const int command = (int)mbi_command_classes[leader];
    if (leader == trigger->fired || mbi_margin(trigger->leads, leader) < MBI_LEAST_LEAD) {
        return MUBETA_NONE;
    }
#if MBI_FORMAT_VERSION == 2
    if (adapting && command != decision->label) {
        return MUBETA_NONE;
    }
#else
    (void)decision;
#endif
    trigger->fired = leader;
    trigger->hops_to_wait = MBI_PAUSE_HOPS;
    trigger->hops_since_command = 0;
    return command;
}

void mbi_skip(mbi_trigger *trigger, bool outage)
{
    const int64_t evidence = trigger->evidence;
    drop_evidence(trigger);
    mbi_release(&trigger->holder);
    /* After a command, keep the evidence through a short artifact such as a blink. Otherwise the
     * same period of imagery would fire its command again.
     */
    if (trigger->fired != MUBETA_NONE && !outage) {
        trigger->evidence = evidence;
    }
    if (trigger->baseline_hops_left > 0) {
        count_baseline_down(trigger);
    }
}

void mbi_forget_rest(mbi_trigger *trigger)
{
    mbi_clear(trigger->means, sizeof trigger->means);
    trigger->n_means = 0;
    trigger->rest_level = 0;
    trigger->has_baseline = false;
    mbi_take_baseline(trigger, trigger->baseline_hops_left, MBI_PAUSE_HOPS);
}

void mbi_progress(const mbi_trigger *trigger, int32_t progress[MUBETA_N_CLASSES])
{
    const int leader = mbi_leader(trigger->leads);

    mbi_clear(progress, MUBETA_N_CLASSES * sizeof *progress);
    if (trigger->evidence > 0 && trigger->hops_to_wait == 0 && leader != trigger->fired) {
        const int64_t any =
            mbi_clamp(trigger->evidence * MUBETA_CERTAIN / trigger->level, 0, MUBETA_CERTAIN);
        const int64_t which = MBI_LEAST_LEAD + mbi_margin(trigger->leads, leader);
        progress[mbi_command_classes[leader]] = (int32_t)(any * which / (2 * MBI_LEAST_LEAD));
    }
}
