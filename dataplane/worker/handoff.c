/* Requests cross to their owner in a parcel, and their answers come back in the same parcel. It is
 * the sender's memory throughout, and whoever last took it from a ring may write in it. */
#include <stdlib.h>

#include <rte_ring.h>

#include "dataplane/worker/worker.h"

enum {
    PARCEL_BYTES = 96 * 1024,
    PARCEL_REQUEST_BYTES = 32 * 1024, /* the rest is for answers */
    PARCELS_AWAY_MAX = 16,            /* at one worker; then we stop reading */
    PARCELS_AWAY_LIMIT = 127,         /* as what has been read still goes; then we refuse */
    RING_SLOTS = 256,                 /* one side's parcels going, and the other's returning */
};

struct parcel {
    const struct worker *sender;
    size_t count, used, capacity;
    struct span answers[BURST];
    struct request requests[BURST];
    uint8_t bytes[];
};

bool handoff_init(struct handoff *handoff, unsigned worker_count)
{
    for (unsigned i = 0; i < worker_count; i++) {
        handoff->from[i] = aligned_alloc(RTE_CACHE_LINE_SIZE, rte_ring_get_memsize(RING_SLOTS));
        if (!handoff->from[i] || rte_ring_init(handoff->from[i], "handoff", RING_SLOTS,
                                               RING_F_SP_ENQ | RING_F_SC_DEQ) != 0)
            return false;
    }
    return true;
}

void handoff_destroy(struct handoff *handoff)
{
    for (unsigned i = 0; i < WORKERS_MAX; i++)
        free(handoff->from[i]);
}

static void parcel_pass(const struct worker *from, const struct worker *to, struct parcel *parcel)
{
    /* PARCELS_AWAY_LIMIT leaves the ring no way to be full. */
    rte_ring_sp_enqueue(to->handoff.from[from->number], parcel);
    transport_wake(to->transport);
}

static void parcel_send(struct worker *worker, unsigned owner)
{
    struct handoff *handoff = &worker->handoff;

    counter_add(&worker->counters.requests_handed_off, (int64_t)handoff->filling[owner]->count);
    parcel_pass(worker, worker->dataplane->workers[owner], handoff->filling[owner]);
    handoff->filling[owner] = NULL;
    if (++handoff->away[owner] == PARCELS_AWAY_MAX)
        handoff->swamped++;
}

static struct parcel *parcel_with_room(struct worker *worker, unsigned owner, size_t len)
{
    struct handoff *handoff = &worker->handoff;
    struct parcel *parcel = handoff->filling[owner];

    if (parcel && parcel->count < BURST && parcel->used + len <= PARCEL_REQUEST_BYTES)
        return parcel;
    if (parcel)
        parcel_send(worker, owner);
    if (handoff->away[owner] >= PARCELS_AWAY_LIMIT)
        return NULL;

    size_t capacity = RTE_MAX(len, (size_t)PARCEL_BYTES);
    parcel = handoff->filling[owner] = pool_alloc(worker->pool, sizeof *parcel + capacity);
    if (parcel) {
        parcel->sender = worker;
        parcel->count = parcel->used = 0;
        parcel->capacity = capacity;
    }
    return parcel;
}

static struct span parcel_pack(struct parcel *parcel, struct span bytes)
{
    struct span packed = {memcpy(parcel->bytes + parcel->used, bytes.data, bytes.len), bytes.len};

    parcel->used += bytes.len;
    return packed;
}

bool handoff_add(struct worker *worker, const struct worker *owner, const struct request *request)
{
    struct parcel *parcel = parcel_with_room(worker, owner->number, request->message.bytes.len);

    if (!parcel)
        return false;

    struct request *copy = &parcel->requests[parcel->count++];
    worker->overload.bytes_away += request->message.bytes.len;
    *copy = *request;
    copy->message.bytes = parcel_pack(parcel, request->message.bytes);
    return true;
}

void handoff_flush(struct worker *worker)
{
    for (unsigned owner = 0; owner < worker->dataplane->worker_count; owner++)
        if (worker->handoff.filling[owner])
            parcel_send(worker, owner);
}

static void pack_answer(struct worker *worker, const struct request *request, struct span answer,
                        void *context)
{
    struct parcel *parcel = context;
    bool fits = answer.len > 0 && answer.len <= parcel->capacity - parcel->used;

    parcel->answers[request - parcel->requests] =
        fits ? parcel_pack(parcel, answer) : (struct span){0};
    if (!fits)
        post_answer(worker, &request->reply_to, answer);
}

static void parcel_serve(struct worker *worker, struct parcel *parcel)
{
    serve_batch(worker, parcel->requests, parcel->count, pack_answer, parcel);
    parcel_pass(worker, parcel->sender, parcel);
}

static void parcel_unpack(struct worker *worker, unsigned owner, struct parcel *parcel)
{
    for (size_t i = 0; i < parcel->count; i++) {
        post_answer(worker, &parcel->requests[i].reply_to, parcel->answers[i]);
        worker->overload.bytes_away -= parcel->requests[i].message.bytes.len;
    }
    pool_free(parcel);
    if (worker->handoff.away[owner]-- == PARCELS_AWAY_MAX)
        worker->handoff.swamped--;
}

size_t handoff_poll(struct worker *worker)
{
    size_t total = 0;

    for (unsigned other = 0; other < worker->dataplane->worker_count; other++) {
        void *parcels[PARCELS_AWAY_MAX];
        unsigned count = rte_ring_sc_dequeue_burst(worker->handoff.from[other], parcels,
                                                   COUNT_OF(parcels), NULL);
        for (unsigned i = 0; i < count; i++) {
            struct parcel *parcel = parcels[i];
            if (parcel->sender == worker)
                parcel_unpack(worker, other, parcel);
            else
                parcel_serve(worker, parcel);
        }
        total += count;
    }
    return total;
}
