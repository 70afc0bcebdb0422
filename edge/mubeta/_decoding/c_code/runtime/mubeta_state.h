/* The layout of a decoder. It is internal, and visible only so that the caller can own one. */
#ifndef MUBETA_STATE_H
#define MUBETA_STATE_H

#include <stdbool.h>
#include <stdint.h>

#include "mubeta_model.h"

typedef struct {
    /* For each row, the last two values of its input and of each section's output. */
    int32_t delays[2][MBI_N_SECTIONS + 1][MBI_N_ROWS];
    int older; /* which of the two is replaced next */
#if MBI_N_TAPS
    int32_t history[MBI_N_ROWS][MBI_N_TAPS]; /* rings, from new to old */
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
    uint64_t totals[MBI_N_ENERGIES]; /* of squares, since the start; they may wrap */
    /* A ring of the totals' low bytes at the end of each hop. This is most of a decoder's size. */
    uint8_t marks[MBI_WINDOW_HOPS][MBI_N_ENERGIES][MBI_ENERGY_BYTES];
    int newest;
} mbi_window;

/* One channel's sums over this hop. */
typedef struct {
    int64_t level;  /* of samples */
    int64_t travel; /* of the steps' sizes */
    int64_t swing;  /* of steps, weighted */
} mbi_channel_sums;

typedef struct {
    int32_t usual_power; /* of recent sound hops */
    int outage; /* the mubeta_quality of the last fault that was no artifact */
    int outage_hops;
    int artifact_hops;
} mbi_watch;

#if MBI_N_LEVELS
typedef struct {
    int64_t usual[MBI_N_LEVELS]; /* the running mean of each band's level */
    int64_t nearest;             /* the level nearest to training's, over the steady hops */
    int32_t n_hops;              /* in the running means */
    int32_t excess;
    int32_t n_steady_hops;       /* in a row with all levels far from training's */
    int attenuation_bits;
    bool disturbed;
    bool listening; /* until the signal has been usual, the attenuation may rise */
} mbi_level_watch;
#endif

typedef struct {
    int64_t trained_level;               /* sets the scale of the strengths */
    int64_t means[MBI_N_COMMANDS];       /* of the scores, over about MBI_HOLD_MEAN_HOPS */
    int32_t strengths[MUBETA_N_CLASSES]; /* from 0 to MUBETA_CERTAIN */
    int held;                            /* a class, or MUBETA_NONE */
} mbi_holder;

typedef struct {
    mbi_holder holder;
#if MBI_FORMAT_VERSION == 1
    int32_t threshold;
    int32_t evidence[MUBETA_N_CLASSES];
#else
    int64_t level; /* the score that the threshold stands for */
    int64_t evidence;
    int64_t leads[MBI_N_COMMANDS];
    int64_t means[MBI_N_COMMANDS]; /* of the unadapted scores */
    int64_t rest_level;            /* the mean of those means at rest */
    int64_t sums[MBI_N_COMMANDS];  /* over the baseline */
    int32_t n_means;
    int32_t n_summed;
    int32_t n_needed;
    uint32_t n_open;            /* the decisions in which something seemed imagined; it may wrap */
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
    int n_filled; /* samples of this hop */
    int n_lost;   /* among them */
    int n_blank_hops; /* in a row with no sample, counted only up to MBI_OUTAGE_HOPS */
    bool last_lost;
    bool settled; /* whether any sample has been heard */
    bool adapting;
    bool forgetting;
};

#endif
