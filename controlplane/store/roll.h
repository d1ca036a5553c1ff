/* The members of a cluster and their leases, on a connection of the lease thread's own, so that no
 * work of the store's delays a renewal. Leases run by the database's clock. */
#pragma once

#include "controlplane/store/settings.h"
#include "lib/base/error.h"
#include "lib/model/partition.h"

enum {
    MEMBERS_MAX = 128
};

enum member_state {
    MEMBER_STARTING,
    MEMBER_SERVING,
    MEMBER_DRAINING,
    MEMBER_STOPPED,
    MEMBER_LOST, /* evicted */
};

const char *member_state_name(enum member_state state);

/* What a node says of itself at each renewal. */
struct standing {
    enum member_state state;
    int64_t followed;    /* the revision */
    unsigned partitions; /* that it serves */
    uint64_t subscribers;
    int64_t lag_ms; /* of its write-behind */
};

struct member {
    char host[256], realm[256], uri[320], version[32];
    int64_t run;           /* 0 once it has stopped or been evicted */
    int64_t lease_left_ms; /* negative once it has run out */
    unsigned max_partitions;
    struct standing standing;
};

struct roster {
    int64_t revision;
    bool has_errands; /* for this node */
    struct roster_partition {
        int64_t run; /* of its owner; 0 for none. It may be one that has been evicted */
        int64_t resets_owed, resets_sent;
    } partitions[PARTITIONS];
    size_t member_count;
    struct member members[MEMBERS_MAX]; /* in the order of their names */
};

/* NULL for run 0, and for one that has ended. */
const struct member *roster_find(const struct roster *roster, int64_t run);

/* It borrows the settings, and connects when it needs to. NULL if there is no memory. */
struct roll *roll_create(const struct store_settings *settings);
void roll_destroy(struct roll *roll);

int64_t roll_connected_at(const struct roll *roll); /* by clock_ns() */

/* `renewed` is false if the run has been evicted. With `announce`, every node hears of it. */
bool roll_renew(struct roll *roll, int64_t run, const struct standing *standing, bool announce,
                bool *renewed, struct error *error);
bool roll_read(struct roll *roll, struct roster *roster, struct error *error);

/* Ends the runs whose leases have run out. */
bool roll_evict(struct roll *roll, struct error *error);

/* Frees the partitions of runs that have ended, with a margin on their SQNs and a Reset owed. */
bool roll_free_orphans(struct roll *roll, struct error *error);

/* Returns after an announcement, at the deadline, or once `bell_fd` is readable. */
void roll_wait(struct roll *roll, int bell_fd, int64_t deadline);
