/* The continuous outputs: which command is being imagined at the moment, and how strongly.
 *
 * A hold begins when the best score reaches the level, and one command's moving average leads the
 * others' by MBI_LEAST_LEAD. It ends when the best score falls below MBI_HOLD_RELEASE_PERCENT of
 * the level (hysteresis), or when another command leads.
 */
#include "mubeta_internal.h"

void mbi_release(mbi_holder *holder)
{
    holder->held = MUBETA_NONE;
    mbi_clear(holder->means, sizeof holder->means);
    mbi_clear(holder->strengths, sizeof holder->strengths);
}

void mbi_hold(mbi_holder *holder, const int64_t *scores, int64_t top, int64_t level, bool must_wait)
{
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        holder->means[k] += mbi_divide_down(scores[k] - holder->means[k], MBI_HOLD_MEAN_HOPS);
    }
    const int leader = mbi_leader(holder->means);
    const int command = (int)mbi_command_classes[leader];
    const int64_t margin = mbi_margin(holder->means, leader);
    const bool holds = command == holder->held
                           ? top >= level * MBI_HOLD_RELEASE_PERCENT / 100
                           : top >= level && margin >= MBI_LEAST_LEAD && !must_wait;
    holder->held = holds ? command : MUBETA_NONE;

    /* The total strength is clamp(top / trained_level - 1/3, 0, 1), since most scores at rest are
     * below a third of the level. Two commands share it equally at a tie, and the leader gets all
     * of it once its margin reaches MBI_LEAST_LEAD.
     */
    const int64_t excess = 3 * top - holder->trained_level;
    const int64_t activity =
        mbi_clamp(excess * MUBETA_CERTAIN / (3 * holder->trained_level), 0, MUBETA_CERTAIN);
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        const int64_t ahead = k == leader ? margin : holder->means[k] - holder->means[leader];
        const int64_t share = mbi_clamp(MBI_LEAST_LEAD + ahead, 0, 2 * MBI_LEAST_LEAD);
        holder->strengths[mbi_command_classes[k]] =
            (int32_t)(activity * share / (2 * MBI_LEAST_LEAD));
    }
}

int mbi_leader(const int64_t *values)
{
    int leader = 0;
    for (int k = 1; k < MBI_N_COMMANDS; k++) {
        leader = values[k] > values[leader] ? k : leader;
    }
    return leader;
}

int64_t mbi_margin(const int64_t *values, int leader)
{
    int64_t margin = MBI_LEAST_LEAD;
    for (int k = 0; k < MBI_N_COMMANDS; k++) {
        const int64_t ahead = values[leader] - values[k];
        margin = k != leader && ahead < margin ? ahead : margin;
    }
    return margin;
}
