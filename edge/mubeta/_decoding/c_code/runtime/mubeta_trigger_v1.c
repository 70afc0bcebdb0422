/* The trigger of format version 1. Drives and evidence run from 0 to MUBETA_CERTAIN. */
#include "mubeta_internal.h"

/* Write the softmax weights exp(score - best score) in Q24, and return their sum. */
static int64_t softmax_weights(const int32_t *scores, int n, int32_t *weights)
{
    const int64_t best = scores[mbi_argmax(scores, n)];
    int64_t total = 0;
    for (int i = 0; i < n; i++) {
        weights[i] = mbi_exp_of_minus(best - scores[i]);
        total += weights[i];
    }
    return total;
}

/* A command's drive is its share of the commands' probability, times the gate's probability that
 * the person is not resting. Rest has no drive, and so never fires.
 */
static void find_drives(const int32_t *scores, const int32_t *gate_scores, int32_t *drives)
{
    int32_t command_scores[MBI_N_COMMANDS];
    int32_t weights[MBI_N_COMMANDS + 1];

    const int64_t gate_total = softmax_weights(gate_scores, MBI_N_COMMANDS + 1, weights);
    const int64_t activity = MUBETA_CERTAIN * (gate_total - weights[MBI_N_COMMANDS]) / gate_total;
    for (int command = 0; command < MBI_N_COMMANDS; command++) {
        command_scores[command] = scores[mbi_command_classes[command]];
    }
    const int64_t total = softmax_weights(command_scores, MBI_N_COMMANDS, weights);
    mbi_clear(drives, MUBETA_N_CLASSES * sizeof *drives);
    for (int command = 0; command < MBI_N_COMMANDS; command++) {
        drives[mbi_command_classes[command]] = (int32_t)(activity * weights[command] / total);
    }
}

void mbi_start_trigger(mbi_trigger *trigger)
{
    trigger->fired = MUBETA_NONE;
    trigger->hops_to_wait = MBI_PAUSE_HOPS;
    trigger->threshold = MUBETA_TRAINED_THRESHOLD;
    trigger->holder.trained_level = MUBETA_TRAINED_THRESHOLD;
}

void mbi_set_threshold(mbi_trigger *trigger, int32_t threshold)
{
    trigger->threshold = threshold;
}

void mbi_take_baseline(mbi_trigger *trigger, int32_t n_hops, int32_t n_filling)
{
    (void)trigger;
    (void)n_hops;
    (void)n_filling;
}

void mbi_skip(mbi_trigger *trigger, bool outage)
{
    (void)outage;
    mbi_clear(trigger->evidence, sizeof trigger->evidence);
    mbi_release(&trigger->holder);
}

static void hold(mbi_trigger *trigger, const int32_t *drives, bool late)
{
    int64_t scores[MBI_N_COMMANDS];

    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        scores[k] = drives[mbi_command_classes[k]];
    }
    mbi_hold(&trigger->holder, scores, scores[mbi_leader(scores)], trigger->threshold, late);
}

/* The evidence is an exponential moving average of each drive. After a command, none accumulates
 * until the window holds only new signal. The same command accumulates none until its drive has
 * fallen below 3/4 of the threshold, so one period of imagery gives one command.
 */
int mbi_update(mbi_trigger *trigger, const mubeta_decision *decision, const int32_t *gate_scores,
               bool adapting, bool late)
{
    const int leader = decision->label;
    int32_t drives[MUBETA_N_CLASSES];

    (void)adapting;
    find_drives(decision->scores, gate_scores, drives);
    hold(trigger, drives, late);
    if (trigger->fired != MUBETA_NONE) {
        if (4 * drives[trigger->fired] < 3 * trigger->threshold) {
            trigger->fired = MUBETA_NONE;
        } else {
            drives[trigger->fired] = 0;
        }
    }
    if (trigger->hops_to_wait > 0) {
        trigger->hops_to_wait--;
        return MUBETA_NONE;
    }
    for (int k = 0; k < MUBETA_N_CLASSES; k++) {
        const int32_t gap = drives[k] - trigger->evidence[k];
        trigger->evidence[k] += (int32_t)mbi_shift_down(gap, MBI_EVIDENCE_SHIFT);
    }
    if (late || trigger->evidence[leader] < trigger->threshold) {
        return MUBETA_NONE;
    }
    mbi_clear(trigger->evidence, sizeof trigger->evidence);
    trigger->fired = leader;
    trigger->hops_to_wait = MBI_PAUSE_HOPS;
    return leader;
}

void mbi_progress(const mbi_trigger *trigger, int32_t progress[MUBETA_N_CLASSES])
{
    for (int k = 0; k < MUBETA_N_CLASSES; k++) {
        const int32_t share = trigger->evidence[k] * MUBETA_CERTAIN / trigger->threshold;
        progress[k] = mbi_clamp(share, 0, MUBETA_CERTAIN);
    }
}
