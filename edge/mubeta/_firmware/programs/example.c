/* Decode samples from standard input, and print "SAMPLES_READ LABEL" for each decision.
 *
 * A line holds one sample, as comma-separated counts in the model's channel order, or the word
 * "lost". Build with: cc -std=c99 *.c
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mubeta.h"

#define BLANKS " \t\r\n"

static const char *after_blanks(const char *text)
{
    return text + strspn(text, BLANKS);
}

static bool parse_sample(const char *text, int32_t counts[MUBETA_N_CHANNELS])
{
    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        char *end;
        if (channel > 0 && *text++ != ',') {
            return false;
        }
        const long long count = strtoll(text, &end, 10);
        if (end == text) {
            return false;
        }
        counts[channel] = (int32_t)(count < INT32_MIN   ? INT32_MIN
                                    : count > INT32_MAX ? INT32_MAX
                                                        : count);
        text = after_blanks(end);
    }
    return *text == '\0';
}

static int refuse(unsigned long sample)
{
    fprintf(stderr, "error: Sample %lu is not %d integers with commas between them. Give", sample,
            MUBETA_N_CHANNELS);
    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        fprintf(stderr, "%c%s", channel > 0 ? ',' : ' ', mubeta_channel_names[channel]);
    }
    fputs(" in counts, with no header.\n", stderr);
    return 2;
}

int main(void)
{
    static mubeta_decoder decoder;
    static char line[64 * MUBETA_N_CHANNELS];
    unsigned long n_samples = 0;

    mubeta_init(&decoder);
    while (fgets(line, sizeof line, stdin)) {
        const char *text = after_blanks(line);
        const bool whole = strchr(line, '\n') || feof(stdin);
        int32_t counts[MUBETA_N_CHANNELS];
        mubeta_decision decision;
        bool decided;

        if (*text == '\0') {
            continue;
        }
        n_samples++;
        if (strncmp(text, "lost", 4) == 0 && *after_blanks(text + 4) == '\0') {
            decided = mubeta_push_lost(&decoder, &decision);
        } else if (whole && parse_sample(text, counts)) {
            decided = mubeta_push(&decoder, counts, &decision);
        } else {
            return refuse(n_samples);
        }
        if (decided) {
            printf("%lu %s\n", n_samples, mubeta_class_names[decision.label]);
            fflush(stdout);
        }
    }
    return 0;
}
