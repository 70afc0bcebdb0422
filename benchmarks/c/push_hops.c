/* Push as many hops of counts.bin as the argument says. The decoder's source comes ahead of this. */
#include <stdio.h>
#include <stdlib.h>

#define MOST_SAMPLES 20000

int main(int n_arguments, char **arguments)
{
    static int32_t samples[MOST_SAMPLES][MUBETA_N_CHANNELS];
    static mubeta_decoder decoder;
    static mubeta_decision decision;
    FILE *file = fopen("counts.bin", "rb");
    const size_t n_samples = (size_t)atoi(arguments[n_arguments - 1]) * MUBETA_HOP_SAMPLES;

    if (fread(samples, sizeof *samples, MOST_SAMPLES, file) < n_samples) {
        return 1;
    }
    mubeta_init(&decoder);
    mubeta_take_baseline(&decoder, 0); /* decisions cost more after it */
    for (size_t i = 0; i < n_samples; i++) {
        mubeta_push(&decoder, samples[i], &decision);
    }
    return decision.quality != MUBETA_QUALITY_OK;
}
