/* What a store on PostgreSQL does beyond store.h, as several nodes use it at once. The thread that
 * uses the store calls these; roll.h is for the lease thread.
 *
 * Of store.h's operations, start_run joins the cluster and end_run leaves it. save_state commits
 * only under the fencing number with which its partition was claimed. Every other change needs the
 * lock, and enters the journal, from which each node follows it. */
#pragma once

#include <stdatomic.h>

#include "controlplane/store/store.h"

/* Without connecting. The error never quotes a password. */
bool shared_check_conninfo(const char *conninfo, struct error *error);

/* A statement is given up after a lease's time, unless clock_ns() is still short of `*until`. */
void shared_set_patience(struct store *store, const _Atomic int64_t *until);

int64_t shared_run(const struct store *store);       /* the number that start_run has drawn */
int64_t shared_committed(const struct store *store); /* the last revision that this node has made */
bool shared_is_connected(const struct store *store);

/* The lock. One node at a time has it, until it unlocks or its connection ends. */

enum lock_purpose {
    LOCK_FOR_CHANGE, /* not while a partition moves, as nobody would tell its serving nodes */
    LOCK_FOR_UPKEEP,
};

/* Never waits for another node. */
bool shared_lock(struct store *store, enum lock_purpose purpose, bool *locked, struct error *error);
void shared_unlock(struct store *store);

/* The journal. Each commit of changes makes a revision. */

struct journal {
    int64_t revision, horizon; /* it has all the revisions after the one, up to the other */
    bool subscribers, profiles, imeis, ranges; /* what has changed */
};

/* Begins a transaction that sees one revision throughout, and fails if this run has been evicted
 * from its partitions. With `after` negative, the journal is not searched for what has changed. */
bool shared_snapshot(struct store *store, int64_t after, struct journal *journal,
                     struct error *error);

/* Of a row, only the key, the identities and the overrides. */
struct identity_row {
    struct subscriber_row row;
    bool visitor;
    int64_t deleted_at; /* a revision, or 0 */
};
typedef bool identity_visit(void *context, const struct identity_row *row, struct error *error);

/* Of the subscribers that have changed, or with `after` negative of all. */
bool shared_each_identity(struct store *store, int64_t after, identity_visit *visit, void *context,
                          struct error *error);

/* The rows as they were before each change or deletion. */
bool shared_each_former(struct store *store, int64_t after, identity_visit *visit, void *context,
                        struct error *error);

/* The changed subscribers and visitors that exist, as they are now. */
bool shared_each_changed(struct store *store, int64_t after, const struct partition_set *partitions,
                         subscriber_visit *visit, void *context, struct error *error);

/* All the rules of each changed IMEI, in order. One that has none has one of EQUIPMENT_UNKNOWN. */
bool shared_each_changed_imei(struct store *store, int64_t after, equipment_visit *visit,
                              void *context, struct error *error);

/* How far the tables have followed. A state that is saved for a record whose deletion they have yet
 * to follow keeps only its SQN, with a margin. */
struct following {
    int64_t deletions, all;
};
struct following *shared_following(struct store *store);

/* With the lock: removes what no node needs any more. */
bool shared_tidy(struct store *store, struct error *error);

/* Partitions. Each of these is a transaction of its own. */

/* Takes up to `more` that have no owner, and gives all that this run owns. `went_back` says that
 * the database has lost a change of owner which this node has seen. */
bool shared_claim(struct store *store, unsigned more, struct partition_set *owned, bool *went_back,
                  struct error *error);

/* Once they are loaded, before they are served. */
bool shared_settle(struct store *store, const struct partition_set *partitions,
                   struct error *error);

/* Once all their records are saved, or if they cannot be loaded. They are no longer this node's
 * even if it fails, and the next claim tries again. */
bool shared_give_up(struct store *store, const struct partition_set *partitions,
                    struct error *error);

/* For a Reset: the names under which serving nodes know these partitions' earlier owners; and the
 * serving nodes that any node has lately saved. */
typedef bool host_visit(void *context, struct span host, struct error *error);
bool shared_each_known_as(struct store *store, const struct partition_set *partitions,
                          host_visit *visit, void *context, struct error *error);
bool shared_each_recent_node(struct store *store,
                             void (*visit)(const struct serving_node *node, bool of_visitors),
                             struct error *error);

/* Records that each partition's Resets, up to that count of those owed, need not be sent again:
 * they are delivered, or this node will go on trying. */
bool shared_note_resets(struct store *store, const int64_t sent[PARTITIONS], bool delivered,
                        struct error *error);

/* Members */

/* FAULT_CONFLICT if it holds a lease. */
bool shared_forget(struct store *store, const char *host, struct fault *fault);

/* While no node runs: moves every SQN on by so many margins, and owes every node a Reset. */
bool shared_skip_sqns(struct store *store, int64_t margins, struct error *error);

/* Errands: a text for another node, and its reply. What these give is for free(), or NULL if there
 * is none yet. */

enum {
    ERRAND_SECONDS = 30
};

bool shared_post_errand(struct store *store, struct span host, const char *request, int64_t *id,
                        struct error *error);
bool shared_take_errand(struct store *store, int64_t *id, char **request, struct error *error);
bool shared_reply(struct store *store, int64_t id, const char *reply, struct error *error);
bool shared_collect_reply(struct store *store, int64_t id, char **reply, struct error *error);
