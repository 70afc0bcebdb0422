/* Push the samples in counts.bin over and over, and print the CPU nanoseconds per decision. */
#include <stdio.h>
#include <time.h>

#include "mubeta.h"

#define MOST_SAMPLES 20000
#define LEAST_TICKS (CLOCKS_PER_SEC / 10)

int main(void)
{
    static int32_t samples[MOST_SAMPLES][MUBETA_N_CHANNELS];
    static mubeta_decoder decoder;
    mubeta_decision decision;
    long n_decisions = 0;
    FILE *file = fopen("counts.bin", "rb");
    const size_t n_samples = fread(samples, sizeof *samples, MOST_SAMPLES, file);

    mubeta_init(&decoder);
    mubeta_take_baseline(&decoder, 0); /* decisions cost more after it */
    const clock_t start = clock();
    while (clock() - start < LEAST_TICKS) {
        for (size_t i = 0; i < n_samples; i++) {
            n_decisions += mubeta_push(&decoder, samples[i], &decision);
        }
    }
    printf("%f\n", 1e9 * (double)(clock() - start) / CLOCKS_PER_SEC / (double)n_decisions);
    return fclose(file);
}
