/* What goes into a procedure and what comes out.
 *
 * A procedure works on a copy of the record. Its caller keeps the copy, and carries out the
 * effects, only if the procedure succeeds: a request that fails changes nothing. */
#pragma once

#include "lib/auth/auc.h"
#include "lib/diameter/answer.h"
#include "lib/model/policy.h"
#include "lib/model/subscriber.h"

enum {
    OUTBOUND_MAX = 16,
    OUTBOUND_BYTES = 256 * 1024,
    CLAIMS_MAX = 16,
    CALL_SCRATCH_BYTES = 512 * 1024,
};

/* A request that we start. Its sender writes the header, Session-Id, Auth-Session-State and the
 * origin and destination AVPs; the body is the rest. */
struct outbound {
    enum command_id command;
    const struct serving_node *node;
    struct subscriber_key subscriber; /* IMSI 0 for a Reset */
    struct span body;
    uint32_t ticket; /* comes back with the answer; 0 if nothing waits for that */

    /* Another node of the cluster, to stand as its origin; or NULL. */
    const struct serving_node *on_behalf_of;
};

/* Things worth a counter; see notices.def. */
enum notice {
    NOTICE_NONE,
#define NOTICE(id, name, logged, meaning) NOTICE_##id,
#include "lib/apps/notices.def"
#undef NOTICE
    NOTICE_COUNT,
};

/* What a request may have to wait for. Its procedure then runs again, from the start. */
enum wait_for {
    WAIT_NONE,
    WAIT_DISK,   /* its outcome must be durable first */
    WAIT_UPDATE, /* an earlier request, which waits for the disk, changes what it reads */
    WAIT_NODES,  /* the answers to the requests that it has just started */
};

/* A serving node's answer of success. */
struct reply {
    const struct serving_node *node;
    struct message answer;
};

struct effects {
    struct outbound outbound[OUTBOUND_MAX];
    size_t outbound_count;
    struct writer bodies; /* OUTBOUND_BYTES of room for them */
    enum notice notice;   /* counts even if the procedure fails */

    enum wait_for wait;
    uint64_t claims[CLAIMS_MAX]; /* digests of the data that an update changes */
    size_t claim_count;
};

struct call {
    const struct policy *policy;
    struct auc *auc;
    int64_t now; /* seconds since 1970 */

    const struct message *request;     /* validated; NULL when no request is being answered */
    const struct serving_node *origin; /* for procedures that register a node */

    /* NULL if unknown. To change `dynamic`, fill `new_dynamic` and point the record at that. */
    struct subscriber *subscriber;
    const struct equipment *equipment;
    bool change_pending; /* the serving nodes have yet to hear of a change to the subscription */

    enum wait_for waited; /* the wait that is over */
    const struct reply *replies;
    size_t reply_count;
    const uint64_t *claimed; /* by this subscriber's updates that wait for the disk */
    size_t claimed_count;

    const struct wildcards *wildcards; /* or NULL */
    struct nodes *nodes;
    const struct serving_node *(*intern)(struct nodes *nodes, struct span host, struct span realm,
                                         struct span via);

    struct blob *new_dynamic; /* has room for DYNAMIC_DATA_MAX */
    uint8_t *scratch;         /* CALL_SCRATCH_BYTES */

    struct writer *answer;  /* a procedure adds what belongs in its answer of success */
    struct writer *refusal; /* and here what belongs in one of failure; set by procedure_answer */
    struct effects effects;
};

/* 5012, with a static text for Error-Message. */
static inline struct result unable_to_comply(const char *cause)
{
    return (struct result){.code = DIAMETER_UNABLE_TO_COMPLY, .message = cause};
}

/* Asks to wait, unless that wait is over; then the result stands. */
static inline struct result call_wait(struct call *call, enum wait_for wait, struct result result)
{
    if (call->waited != wait)
        call->effects.wait = wait;
    return result;
}

static inline bool call_is_claimed(const struct call *call, uint64_t digest)
{
    for (size_t i = 0; i < call->claimed_count; i++)
        if (call->claimed[i] == digest)
            return true;
    return false;
}
