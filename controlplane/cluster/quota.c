#include "controlplane/cluster/quota.h"

enum {
    STRIDE_MAX = 16,
    STRIDE_SUBSCRIBERS = 250000,
};

/* A node that is starting counts itself, so that it takes what has no owner before it listens. */
static enum member_state state_for(const struct member *member, int64_t run)
{
    enum member_state state = member->standing.state;

    return !member->run                                     ? MEMBER_STOPPED
           : member->run == run && state == MEMBER_STARTING ? MEMBER_SERVING
                                                            : state;
}

/* The remainder goes to the first by name. */
static bool quota_among(const struct roster *roster, int64_t run, enum member_state state,
                        unsigned *quota)
{
    unsigned count = 0, place = PARTITIONS;

    for (size_t i = 0; i < roster->member_count; i++) {
        if (state_for(&roster->members[i], run) != state)
            continue;
        if (roster->members[i].run == run)
            place = count;
        count++;
    }
    *quota = place < count ? PARTITIONS / count + (place < PARTITIONS % count) : 0;
    return count > 0;
}

/* Nodes that are draining serve after all if no other is left. */
unsigned roster_quota(const struct roster *roster, int64_t run)
{
    unsigned quota;

    if (!quota_among(roster, run, MEMBER_SERVING, &quota))
        quota_among(roster, run, MEMBER_DRAINING, &quota);
    return quota;
}

/* A member that has been evicted keeps its last count. */
unsigned roster_stride(const struct roster *roster)
{
    uint64_t subscribers = 0;

    for (size_t i = 0; i < roster->member_count; i++)
        subscribers += roster->members[i].standing.subscribers;

    uint64_t stride = STRIDE_SUBSCRIBERS / (subscribers / PARTITIONS + 1);
    return stride < 1 ? 1 : stride > STRIDE_MAX ? STRIDE_MAX : (unsigned)stride;
}

struct partition_set roster_partitions(const struct roster *roster, int64_t run)
{
    struct partition_set set = {0};

    for (unsigned partition = 0; partition < PARTITIONS; partition++)
        if (roster->partitions[partition].run == run)
            partitions_add(&set, partition);
    return set;
}

/* A node may have given some up since it last spoke, or have yet to load some that it owns. */
unsigned roster_unserved(const struct roster *roster)
{
    unsigned unserved = PARTITIONS;

    for (size_t i = 0; i < roster->member_count; i++) {
        const struct member *member = &roster->members[i];
        if (!member_has_lease(member) || member->standing.state == MEMBER_STARTING)
            continue;

        struct partition_set set = roster_partitions(roster, member->run);
        unsigned owned = partitions_count(&set);
        unserved -= owned < member->standing.partitions ? owned : member->standing.partitions;
    }
    return unserved;
}
