/* Chooses whose turn it is, among one worker's subscribers. */
#pragma once

#include "perf/load/engine/random.h"
#include "perf/load/plan/population.h"

enum {
    PICKER_AHEAD = 32, /* choices are made together, so that their cache misses overlap */
};

struct picker {
    struct card *cards;
    size_t count, cursor;
    enum order order;
    struct random random;
    double exponent, area_first, area_last; /* for Zipf */
    size_t burst, peers;                    /* see picker_set_burst */
    size_t burst_left, burst_peer;
    struct card *chosen[PICKER_AHEAD];
    unsigned turn;
};

void picker_start(struct picker *picker, struct card *cards, size_t count, enum order order,
                  double exponent, struct random random);

/* So many uniform choices in a row then have one remainder by `peers`, and so one peer. */
void picker_set_burst(struct picker *picker, size_t burst, size_t peers);

struct card *picker_next(struct picker *picker);

/* The chosen card, or one soon after it, that is free for a scenario; NULL if none is. */
struct card *picker_next_free(struct picker *picker, bool alone);
