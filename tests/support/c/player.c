/* Make the calls listed in calls.bin, and print every part of every decision. */
#include <stdio.h>

#include "mubeta.h"

enum { PUSH, PUSH_LOST, SET_THRESHOLD, SET_ADAPTING, RESET_ADAPTATION, TAKE_BASELINE };

static void print_decision(long n_samples, const mubeta_decision *decision)
{
    const char *quality = decision->quality == MUBETA_QUALITY_OK         ? "ok"
                          : decision->quality == MUBETA_QUALITY_ARTIFACT ? "artifact"
                          : decision->quality == MUBETA_QUALITY_RAILED   ? "railed"
                          : decision->quality == MUBETA_QUALITY_FLAT     ? "flat"
                          : decision->quality == MUBETA_QUALITY_GAP      ? "gap"
                                                                         : "unknown";
    printf("%s %ld %d %d %ld %d", quality, n_samples, decision->label, decision->command,
           (long)decision->baseline_hops_left, decision->held);
    for (int k = 0; k < MUBETA_N_CLASSES; k++) {
        printf(" %ld %ld %ld", (long)decision->scores[k], (long)decision->evidence[k],
               (long)decision->strength[k]);
    }
    putchar('\n');
}

int main(void)
{
    static mubeta_decoder decoder;
    int32_t call[1 + MUBETA_N_CHANNELS];
    long n_samples = 0;
    FILE *calls = fopen("calls.bin", "rb");

    /* mubeta_init may not count on memory that is clear. */
    for (size_t i = 0; i < sizeof decoder; i++) {
        ((unsigned char *)&decoder)[i] = 0xA5;
    }
    mubeta_init(&decoder);
    while (fread(call, sizeof call, 1, calls) == 1) {
        mubeta_decision decision;
        if (call[0] == SET_THRESHOLD) {
            mubeta_set_threshold(&decoder, call[1]);
        } else if (call[0] == SET_ADAPTING) {
            mubeta_set_adapting(&decoder, call[1] != 0);
        } else if (call[0] == RESET_ADAPTATION) {
            mubeta_reset_adaptation(&decoder);
        } else if (call[0] == TAKE_BASELINE) {
            mubeta_take_baseline(&decoder, call[1]);
        } else {
            n_samples++;
            if (call[0] == PUSH ? mubeta_push(&decoder, call + 1, &decision)
                                : mubeta_push_lost(&decoder, &decision)) {
                print_decision(n_samples, &decision);
            }
        }
    }
    return fclose(calls);
}
