/* The layout of a decoder's state. It is internal, and is visible only so that the caller can
 * declare a decoder as a variable.
 */
#ifndef MUBETA_STATE_H
#define MUBETA_STATE_H

#include <stdbool.h>
#include <stdint.h>

#include "mubeta_model.h"

typedef struct {
    /* For each row, the last two values of its input and of each section's output. */
    int32_t delays[2][MBI_N_SECTIONS + 1][MBI_N_ROWS];
    int older; /* which of the two delays is overwritten next */
#if MBI_N_TAPS
    int32_t history[MBI_N_ROWS][MBI_N_TAPS]; /* ring buffers, from newest to oldest */
    int newest;
#endif
} mbi_filters;

#if MBI_ADAPTIVE
typedef struct {
    /* This hop's sums of products of whitened signals. Entry [d][i] is for signals i and
     * (i + d) % MBI_RANK, which covers every pair with rows of one length.
     */
    int64_t products[MBI_N_BANDS][MBI_RANK / 2 + 1][MBI_RANK];
    int32_t matrices[MBI_N_BANDS][MBI_RANK][MBI_RANK]; /* symmetric */
    int32_t memory_hops;
} mbi_whitener;
#endif

typedef struct {
    uint64_t totals[MBI_N_ENERGIES]; /* sums of squares since the start; they may wrap around */
    /* A ring buffer of the totals' low bytes at the end of each hop: most of a decoder's size. */
    uint8_t marks[MBI_WINDOW_HOPS][MBI_N_ENERGIES][MBI_ENERGY_BYTES];
    int newest;
} mbi_window;

/* One channel's sums over this hop. */
typedef struct {
    int64_t level; /* the sum of the samples, to detect a railed channel */
    int64_t variation; /* the sum of the absolute steps, to detect a flat channel */
    int64_t swing; /* a weighted sum of the steps, to detect a large swing */
} mbi_channel_sums;

typedef struct {
    int32_t usual_power; /* the running mean power of hops without a fault */
    int outage; /* the mubeta_quality of the last fault other than an artifact */
    int outage_hops; /* for how many more hops that fault is reported */
    int artifact_hops; /* for how many more hops an artifact is reported */
} mbi_watch;

#if MBI_N_LEVELS
typedef struct {
    int64_t usual[MBI_N_LEVELS]; /* the running mean of each band's level */
    int64_t nearest; /* the level nearest to training's during the steady hops */
    int32_t n_hops; /* the number of hops in the running means */
    int32_t excess; /* the CUSUM statistic */
    int32_t n_steady_hops; /* consecutive hops with all levels far from training's */
    int attenuation_bits;
    bool disturbed;
    bool may_increase; /* whether the attenuation may still increase */
} mbi_level_watch;
#endif

typedef struct {
    int64_t trained_level;               /* sets the scale of the strengths */
    int64_t means[MBI_N_COMMANDS]; /* moving averages of the scores */
    int32_t strengths[MUBETA_N_CLASSES]; /* from 0 to MUBETA_CERTAIN */
    int held;                            /* a class, or MUBETA_NONE */
} mbi_holder;

typedef struct {
    mbi_holder holder;
#if MBI_FORMAT_VERSION == 1
    int32_t threshold;
    int32_t evidence[MUBETA_N_CLASSES];
#else
    int64_t level; /* the score that corresponds to the threshold */
    int64_t evidence;
    int64_t leads[MBI_N_COMMANDS];
    int64_t means[MBI_N_COMMANDS]; /* running means of the unadapted scores */
    int64_t rest_level; /* the resting score, averaged over the commands */
    int64_t sums[MBI_N_COMMANDS]; /* of the scores during the baseline */
    int32_t n_means;
    int32_t n_summed;
    int32_t n_needed;
    uint32_t n_open; /* decisions with enough evidence of imagery; it may wrap around */
    int32_t hops_since_command; /* counted only up to MBI_SILENCE_HOPS */
#endif
    int32_t baseline_hops_left;
    bool has_baseline;
    int fired; /* the last command, until its imagery has ended */
    int hops_to_wait;
} mbi_trigger;

struct mbi_decoder {
    mbi_window window;
#if MBI_ADAPTIVE
    mbi_whitener whitener;
#endif
    mbi_channel_sums sums[MUBETA_N_CHANNELS];
    mbi_filters filters;
    mbi_watch watch;
#if MBI_N_LEVELS
    mbi_level_watch levels;
#endif
    mbi_trigger trigger;
    int32_t last_counts[MUBETA_N_CHANNELS];
    int n_hops;   /* counted only until the window is full */
    int n_filled; /* the samples in the current hop so far */
    int n_lost; /* how many of those samples were lost */
    int n_blank_hops; /* consecutive hops with no sample, counted up to MBI_OUTAGE_HOPS */
    bool last_lost;
    bool primed; /* whether any sample has been received */
    bool adapting;
    bool forgetting; /* whether adaptation is reset when the next hop begins */
};

#endif
