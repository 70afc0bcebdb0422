/* Each signal's energy (its sum of squares) over the last hop and over the last window.
 *
 * Each signal has a running total of its squares, and a copy of that total (a "mark") is stored at
 * the end of each hop. The energy since a hop is the total minus that hop's mark. In modular
 * arithmetic this is exact even when the total wraps around, so a mark needs only as many bytes as
 * the largest possible energy of a window.
 */
#include "mubeta_internal.h"

static uint64_t energy_since(const mbi_window *window, int hop, int index)
{
    uint64_t mark = 0;
    for (int byte = MBI_ENERGY_BYTES - 1; byte >= 0; byte--) {
        mark = mark << 8 | window->marks[hop][index][byte];
    }
    return (window->totals[index] - mark) & (~(uint64_t)0 >> (64 - 8 * MBI_ENERGY_BYTES));
}

static int oldest_hop(const mbi_window *window)
{
    return (window->newest + 1) % MBI_WINDOW_HOPS;
}

uint64_t mbi_hop_energy(const mbi_window *window, int index)
{
    return energy_since(window, window->newest, index);
}

/* Write the log of each signal's mean square in Q16. `first` is the index of the first total. */
void mbi_log_powers(const mbi_window *window, int first, int32_t log_powers[MBI_N_SIGNALS])
{
    const int oldest = oldest_hop(window);
    for (int signal = 0; signal < MBI_N_SIGNALS; signal++) {
        const uint64_t energy = energy_since(window, oldest, first + signal);
        log_powers[signal] = mbi_log(energy + 1) + mbi_log_offsets[signal]; /* avoids log(0) */
    }
}

/* Advance the window by overwriting the oldest marks. Read the hop's energies first. */
void mbi_slide(mbi_window *window)
{
    const int hop = window->newest = oldest_hop(window);
    for (int index = 0; index < MBI_N_ENERGIES; index++) {
        uint64_t total = window->totals[index];
        for (int byte = 0; byte < MBI_ENERGY_BYTES; byte++, total >>= 8) {
            window->marks[hop][index][byte] = (uint8_t)total;
        }
    }
}
