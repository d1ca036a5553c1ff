/* From the transport's events to validated requests, each in the hands of its owner. */
#include "dataplane/worker/worker.h"

struct worker_link *intake_link(struct worker *worker, connection_id connection)
{
    struct worker_link *link = &worker->links[connection_slot(connection)];

    return link->connection == connection ? link : NULL;
}

static void link_opened(struct worker *worker, connection_id connection)
{
    struct worker_link *link = &worker->links[connection_slot(connection)];
    const struct connection_info *info = transport_connection(worker->transport, connection);

    if (!info)
        return;

    struct report *opened =
        report_create(worker, REPORT_OPENED, (struct span){(const uint8_t *)info, sizeof *info});
    link->farewell = opened ? report_create(worker, REPORT_CLOSED, (struct span){0}) : NULL;
    if (!link->farewell) {
        pool_free(opened);
        transport_close(worker->transport, connection, "out of memory");
        return;
    }
    link->connection = connection;
    link->peer = NULL;
    link->limits = NULL;
    link->meter = (struct rate_meter){0};
    link->requests = 0;
    opened->link.connection = link->farewell->link.connection = connection;
    report_post(worker, opened);
}

static void link_closed(struct worker *worker, struct worker_link *link, const char *reason)
{
    if (link->proxied)
        proxy_end(worker, link);
    link->farewell->reason = reason;
    report_post(worker, link->farewell);
    link->farewell = NULL;
    link->connection = 0;
}

/* A connection of ours that never opened. */
static void link_failed(struct worker *worker, const struct transport_event *event)
{
    struct report *report = report_create(worker, REPORT_CLOSED, (struct span){0});

    if (report) {
        report->link.connection = event->connection;
        report->reason = event->reason;
        report_post(worker, report);
    }
}

/* Opens a message in the batch's next free place. */
static struct request *open_message(struct worker *worker, const struct worker_link *link,
                                    uint16_t stream, struct span bytes)
{
    struct request *request = &worker->batch[worker->batch_count];

    message_open(&request->message, bytes);
    request->key = 0;
    request->reply_to = (struct reply_to){.link = {worker->number, link->connection},
                                          .stream = stream,
                                          .command = request->message.command,
                                          .peer = link->peer,
                                          .received_at = worker->now};
    return request;
}

static void take_request(struct worker *worker, struct worker_link *link, struct request *request)
{
    struct result result = screen_request(worker, link, request);

    counter_add(&link->requests, 1);
    counter_add(&worker->counters.requests[request->message.command], 1);
    if (worker->tapped) {
        digits_t named = imsi_parse(avp_span(message_find(&request->message, AVP_USER_NAME)));
        request->reply_to.taps = taps_matching(worker, named ? named : request_imsi(request));
        taps_copy(worker, request->reply_to.taps, link->peer, true, request->message.bytes);
    }

    if (result_ok(result) && !worker_may_answer(worker, request)) {
        post_answer(worker, &request->reply_to, resolve_request(worker, request));
        return;
    }
    if (result_ok(result)) {
        const struct worker *owner =
            request->key ? owner_of(worker->dataplane, request->key) : worker;
        if (owner == worker) {
            worker->batch_count++;
            return;
        }
        if (worker->serving && handoff_add(worker, owner, request))
            return;
        result = failure(DIAMETER_TOO_BUSY);
    }
    post_answer(worker, &request->reply_to, serve_refusal(worker, request, result));
}

static void take_message(struct worker *worker, struct worker_link *link, uint16_t stream,
                         struct span bytes)
{
    struct request *request = open_message(worker, link, stream, bytes);
    const struct message *message = &request->message;

    atomic_store_explicit(&link->heard_at, worker->now, memory_order_relaxed);
    if (link->peer && (message->flags & MESSAGE_REQUEST) &&
        message->application != APPLICATION_BASE) {
        take_request(worker, link, request);
        return;
    }
    if (link->proxied && !(message->flags & MESSAGE_REQUEST) &&
        proxy_take_answer(worker, link, message))
        return;

    struct report *report = report_create(worker, REPORT_MESSAGE, bytes);
    if (report) {
        report->link.connection = link->connection;
        report->stream = stream;
        report_post(worker, report);
    }
}

/* The transport closes the connection next; this says why, if the header was a request's. */
static void take_unframed(struct worker *worker, const struct worker_link *link, uint16_t stream,
                          struct span header)
{
    if (!link->peer || header.len < MESSAGE_HEADER_SIZE)
        return;

    struct request *request = open_message(worker, link, stream, header);
    if (request->message.flags & MESSAGE_REQUEST)
        post_answer(worker, &request->reply_to,
                    serve_refusal(worker, request, failure(DIAMETER_INVALID_MESSAGE_LENGTH)));
}

static void send_answer(struct worker *worker, const struct request *request, struct span answer,
                        void *unused)
{
    (void)unused;
    post_answer(worker, &request->reply_to, answer);
}

static void serve_taken(struct worker *worker)
{
    if (worker->batch_count > 0)
        serve_batch(worker, worker->batch, worker->batch_count, send_answer, NULL);
    worker->batch_count = 0;
}

size_t intake_poll(struct worker *worker, bool reading)
{
    struct transport_event events[BURST];
    size_t count = transport_receive(worker->transport, worker->now, events, reading ? BURST : 0);

    for (const struct transport_event *event = events; event < events + count; event++) {
        struct worker_link *link = intake_link(worker, event->connection);
        if (event->kind == TRANSPORT_OPENED)
            link_opened(worker, event->connection);
        else if (link && event->kind == TRANSPORT_MESSAGE)
            take_message(worker, link, event->stream, event->message);
        else if (link && event->kind == TRANSPORT_UNFRAMED)
            take_unframed(worker, link, event->stream, event->message);
        else if (link)
            link_closed(worker, link, event->reason);
        else if (event->kind == TRANSPORT_CLOSED)
            link_failed(worker, event);
    }
    serve_taken(worker);
    if (!LIST_EMPTY(&worker->proxy.tables))
        proxy_poll(worker);
    return count;
}

void intake_resubmit(struct worker *worker, struct reply_to from, struct span request)
{
    struct worker_link *link = intake_link(worker, from.link.connection);

    if (link && link->peer) {
        take_message(worker, link, from.stream, request);
        serve_taken(worker);
    }
}
