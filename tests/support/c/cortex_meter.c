/* Push the samples in counts.bin on qemu's MPS2 board, and print what that takes.
 *
 * With -icount shift=0, each instruction moves the emulated clock by 1 ns, so the board's timer
 * counts instructions. A loop of known length gives its scale.
 */
#include <stdio.h>

#include "mubeta.h"

#define TIMER ((volatile uint32_t *)0x40000000)
#define MOST_SAMPLES 8192
#define LOOP_TURNS 1000000
#define PAINT 0xC0DEC0DE
#define PAINTED_WORDS 8192

enum { CONTROL, VALUE, RELOAD };

static uint32_t ticks(void)
{
    return ~TIMER[VALUE]; /* it counts down */
}

static unsigned long instructions_per_tick(void)
{
    uint32_t turns = LOOP_TURNS;
    const uint32_t start = ticks();
    __asm__ volatile(".syntax unified\n1: subs %0, #1\nbne 1b" : "+l"(turns) : : "cc");
    const uint32_t spent = ticks() - start;
    return (2 * LOOP_TURNS + spent / 2) / spent;
}

static int32_t samples[MOST_SAMPLES][MUBETA_N_CHANNELS];

int main(void)
{
    static mubeta_decoder decoder;
    mubeta_decision decision;
    unsigned long total = 0, longest = 0, n_decisions = 0, n_clean = 0;
    volatile uint32_t *top;
    FILE *file = fopen("counts.bin", "rb");
    const size_t n_samples = fread(samples, sizeof *samples, MOST_SAMPLES, file);

    TIMER[RELOAD] = TIMER[VALUE] = UINT32_MAX;
    TIMER[CONTROL] = 1;
    const unsigned long scale = instructions_per_tick();
    __asm__ volatile("mov %0, sp" : "=r"(top));
    volatile uint32_t *deepest = top - PAINTED_WORDS;
    for (volatile uint32_t *word = deepest; word < top; word++) {
        *word = PAINT;
    }

    mubeta_init(&decoder);
    mubeta_take_baseline(&decoder, 0); /* decisions cost more after it */
    uint32_t first = 0;
    for (size_t i = 0; i < n_samples; i++) {
        const uint32_t start = ticks();
        const bool decided = mubeta_push(&decoder, samples[i], &decision);
        const uint32_t end = ticks();
        longest = end - start > longest ? end - start : longest;
        if (decided && n_decisions++ == 0) {
            first = end; /* the mean leaves out the filling of the window */
        }
        if (decided) {
            total = end - first;
            n_clean += decision.quality == MUBETA_QUALITY_OK;
        }
    }

    while (*deepest == PAINT) {
        deepest++;
    }
    printf("%lu %lu %lu %lu\n", (unsigned long)sizeof decoder, 4ul * (unsigned long)(top - deepest),
           total * scale / (n_decisions - 1), longest * scale);
    return 2 * n_clean < n_decisions; /* a faulty hop is cheaper, and would flatter the figures */
}
