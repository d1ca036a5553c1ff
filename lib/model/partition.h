/* The fixed parts into which a cluster divides its subscribers and visitors. Any thread. */
#pragma once

#include "lib/base/digits.h"
#include "lib/base/hash.h"

/* Stores depend on this number, and on partition_of. */
enum {
    PARTITIONS = 256
};

static inline unsigned partition_of(digits_t imsi)
{
    return hash_mix(imsi) % PARTITIONS;
}

/* Starts as zeroes, and is then empty. */
struct partition_set {
    uint64_t words[PARTITIONS / 64];
};

static inline bool partitions_have(const struct partition_set *set, unsigned partition)
{
    return set->words[partition / 64] >> partition % 64 & 1;
}

static inline bool partitions_cover(const struct partition_set *set, digits_t imsi)
{
    return partitions_have(set, partition_of(imsi));
}

static inline void partitions_add(struct partition_set *set, unsigned partition)
{
    set->words[partition / 64] |= UINT64_C(1) << partition % 64;
}

static inline unsigned partitions_count(const struct partition_set *set)
{
    unsigned count = 0;

    for (size_t i = 0; i < COUNT_OF(set->words); i++)
        count += __builtin_popcountll(set->words[i]);
    return count;
}

static inline struct partition_set partitions_with(struct partition_set set,
                                                   const struct partition_set *more)
{
    for (size_t i = 0; i < COUNT_OF(set.words); i++)
        set.words[i] |= more->words[i];
    return set;
}

static inline struct partition_set partitions_without(struct partition_set set,
                                                      const struct partition_set *fewer)
{
    for (size_t i = 0; i < COUNT_OF(set.words); i++)
        set.words[i] &= ~fewer->words[i];
    return set;
}

static inline struct partition_set partitions_all(void)
{
    struct partition_set set;

    memset(&set, UINT8_MAX, sizeof set);
    return set;
}

// NOLINTBEGIN(bugprone-macro-parentheses): `each` is declared here
#define FOR_EACH_PARTITION(each, set)                                                              \
    for (unsigned each = 0; (each) < PARTITIONS; (each)++)                                         \
        if (partitions_have(set, each))
// NOLINTEND(bugprone-macro-parentheses)
