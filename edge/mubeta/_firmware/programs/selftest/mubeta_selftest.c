/* The self-test. Its signal is pseudo-random noise that Python generates in the same way, so only
 * the expected decisions need to be stored in flash.
 */
#include "mubeta_selftest.h"

typedef struct {
    int32_t n_samples;
    int32_t offset;
    int32_t amplitude; /* of uniform noise; negative for lost samples */
} scene;

#include "vectors.h"

#define LENGTH(array) ((int)(sizeof(array) / sizeof *(array)))

static bool push_next(mubeta_decoder *decoder, const scene *now, uint32_t *seed,
                      mubeta_decision *decision)
{
    int32_t counts[MUBETA_N_CHANNELS];
    if (now->amplitude < 0) {
        return mubeta_push_lost(decoder, decision);
    }
    for (int channel = 0; channel < MUBETA_N_CHANNELS; channel++) {
        *seed = (uint32_t)((uint64_t)*seed * NOISE_MULTIPLIER + NOISE_INCREMENT);
        const uint64_t draw = *seed * (2 * (uint64_t)now->amplitude + 1) >> 32;
        counts[channel] = now->offset - now->amplitude + (int32_t)draw;
    }
    return mubeta_push(decoder, counts, decision);
}

static bool same(const mubeta_decision *got, const mubeta_decision *wanted)
{
    for (int k = 0; k < MUBETA_N_CLASSES; k++) {
        if (got->scores[k] != wanted->scores[k] || got->evidence[k] != wanted->evidence[k] ||
            got->strength[k] != wanted->strength[k]) {
            return false;
        }
    }
    return got->label == wanted->label && got->command == wanted->command &&
           got->held == wanted->held &&
           got->quality == wanted->quality && got->baseline_hops_left == wanted->baseline_hops_left;
}

static int first_wrong(mubeta_decoder *decoder)
{
    uint32_t seed = 0;
    int n_right = 0;

    for (const scene *now = scenes; now < scenes + LENGTH(scenes); now++) {
        for (int32_t sample = 0; sample < now->n_samples; sample++) {
            mubeta_decision decision;
            if (!push_next(decoder, now, &seed, &decision)) {
                continue;
            }
            if (n_right == LENGTH(expected) || !same(&decision, &expected[n_right])) {
                return n_right + 1;
            }
            n_right++;
        }
    }
    return n_right == LENGTH(expected) ? 0 : n_right + 1;
}

int mubeta_selftest(mubeta_decoder *decoder)
{
    mubeta_init(decoder);
    mubeta_set_threshold(decoder, THRESHOLD);
    mubeta_take_baseline(decoder, BASELINE_HOPS);
    const int result = first_wrong(decoder);
    mubeta_init(decoder);
    return result;
}
