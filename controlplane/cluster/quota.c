#include "controlplane/cluster/quota.h"

enum {
    STRIDE_MAX = 16,
    STRIDE_SUBSCRIBERS = 250000,
    LOAD_STRIDE_SUBSCRIBERS = 600000,
};

/* Deals them out in the order of the names, to the members in a set of states that have room.
 * Returns how many are left. */
static unsigned deal(const struct roster *roster, unsigned states, unsigned left, unsigned *quotas)
{
    for (unsigned before = 0; left != before;) {
        before = left;
        for (size_t i = 0; left > 0 && i < roster->member_count; i++) {
            const struct member *member = &roster->members[i];
            if (member->run && states >> member->standing.state & 1 &&
                quotas[i] < member->max_partitions) {
                quotas[i]++;
                left--;
            }
        }
    }
    return left;
}

/* Nodes that are starting count only for each other, so that they take what has no owner before
 * they listen. Those that are draining serve after all what no other can. */
unsigned roster_quota(const struct roster *roster, int64_t run)
{
    const struct member *self = roster_find(roster, run);
    unsigned quotas[MEMBERS_MAX] = {0}, states = 1 << MEMBER_SERVING;

    if (!self)
        return 0;
    if (self->standing.state == MEMBER_STARTING)
        states |= 1 << MEMBER_STARTING;
    deal(roster, 1 << MEMBER_DRAINING, deal(roster, states, PARTITIONS, quotas), quotas);
    return quotas[self - roster->members];
}

/* A member that has been evicted keeps its last count. */
static unsigned stride_for(const struct roster *roster, uint64_t most_subscribers, unsigned most)
{
    uint64_t subscribers = 0;

    for (size_t i = 0; i < roster->member_count; i++)
        subscribers += roster->members[i].standing.subscribers;

    uint64_t stride = most_subscribers / (subscribers / PARTITIONS + 1);
    return stride < 1 ? 1 : stride > most ? most : (unsigned)stride;
}

unsigned roster_stride(const struct roster *roster)
{
    return stride_for(roster, STRIDE_SUBSCRIBERS, STRIDE_MAX);
}

unsigned roster_load_stride(const struct roster *roster)
{
    return stride_for(roster, LOAD_STRIDE_SUBSCRIBERS, PARTITIONS);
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
