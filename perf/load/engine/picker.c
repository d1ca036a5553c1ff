#include "perf/load/engine/picker.h"

#include <math.h>

enum {
    PROBES_MAX = 256,
};

/* The integral of x^-s from 1, and its inverse. */
static double area_to(double x, double s)
{
    return s == 1 ? log(x) : expm1((1 - s) * log(x)) / (1 - s);
}

static double area_inverse(double area, double s)
{
    return exp(s == 1 ? area : log1p((1 - s) * area) / (1 - s));
}

/* Rejection-inversion: rank k owns the strip under x^-s from k - 1/2 to k + 1/2, which is a little
 * larger than k^-s. A point that falls in the excess is drawn again. */
static size_t zipf_draw(struct picker *picker)
{
    double s = picker->exponent;

    for (;;) {
        double area = picker->area_first +
                      random_fraction(&picker->random) * (picker->area_last - picker->area_first);
        double rank = fmin(fmax(round(area_inverse(area, s)), 1), (double)picker->count);

        if (area >= area_to(rank + 0.5, s) - pow(rank, -s))
            return (size_t)rank - 1;
    }
}

static size_t burst_draw(struct picker *picker)
{
    if (picker->burst_left == 0) {
        picker->burst_left = picker->burst;
        picker->burst_peer = random_below(&picker->random, picker->count) % picker->peers;
    }
    picker->burst_left--;

    size_t its_cards = (picker->count - picker->burst_peer - 1) / picker->peers + 1;
    return picker->burst_peer + picker->peers * random_below(&picker->random, its_cards);
}

static size_t draw(struct picker *picker)
{
    if (picker->order == ORDER_UNIFORM)
        return picker->burst > 1 ? burst_draw(picker)
                                 : random_below(&picker->random, picker->count);
    if (picker->order == ORDER_ZIPF)
        return zipf_draw(picker);
    if (picker->cursor == picker->count)
        picker->cursor = 0;
    return picker->cursor++;
}

void picker_start(struct picker *picker, struct card *cards, size_t count, enum order order,
                  double exponent, struct random random)
{
    *picker = (struct picker){
        .cards = cards,
        .count = count,
        .order = order,
        .random = random,
        .exponent = exponent,
        .area_first = area_to(1.5, exponent) - 1,
        .area_last = area_to((double)count + 0.5, exponent),
    };
}

void picker_set_burst(struct picker *picker, size_t burst, size_t peers)
{
    picker->burst = burst;
    picker->peers = peers;
}

struct card *picker_next(struct picker *picker)
{
    size_t turn = picker->turn++ % PICKER_AHEAD;

    for (size_t i = 0; turn == 0 && i < PICKER_AHEAD; i++)
        picker->chosen[i] = &picker->cards[draw(picker)];
    for (size_t i = 0; turn == 0 && i < PICKER_AHEAD; i++)
        __builtin_prefetch(picker->chosen[i], 1);
    return picker->chosen[turn];
}

struct card *picker_next_free(struct picker *picker, bool alone)
{
    struct card *card = picker_next(picker);

    for (size_t probes = 0; probes < PROBES_MAX && probes < picker->count; probes++) {
        if (alone ? card->under_way == 0 : !card->reserved)
            return card;
        if (++card == picker->cards + picker->count)
            card = picker->cards;
    }
    return NULL;
}
