/* User identity to HSS resolution (TS 29.272 8, TS 29.328 6.5, TS 29.173 6.1.9, TS 29.336 6.1.10),
 * for a request about a subscriber whom this node does not serve. */
#include "dataplane/worker/worker.h"

/* RFC 6733 6.1.8. With no Redirect-Host-Usage it is not to be cached, since partitions move. */
static struct span redirect(struct worker *worker, const struct request *request,
                            const struct sibling *owner)
{
    struct result result = failure(DIAMETER_REDIRECT_INDICATION);
    struct writer *answer = worker_writer(worker);
    size_t mark = answer_begin(answer, &request->message, &worker->policy.self, result);

    put_text(answer, AVP_REDIRECT_HOST, owner->uri);
    answer_end(answer, mark, &request->message);
    overload_stamp(worker, &request->message, answer);
    counter_add(&worker->counters.requests_redirected, 1);
    outcome_note(worker, &request->reply_to, request->key, result);
    return writer_span(answer);
}

/* RFC 6733 7.1.3: the sender then tries another peer. */
struct span resolve_refuse(struct worker *worker, const struct request *request)
{
    const char *why = worker_has_lease(worker) ? "the subscriber is moving to another node"
                                               : "this node has lost touch with its database";

    counter_add(&worker->counters.requests_unplaced, 1);
    return serve_refusal(worker, request,
                         (struct result){.code = DIAMETER_TOO_BUSY, .message = why});
}

struct span resolve_request(struct worker *worker, const struct request *request)
{
    const struct sibling *owner =
        request->key ? placement_owner(worker->dataplane, partition_of(request->key)) : NULL;

    return owner ? redirect(worker, request, owner) : resolve_refuse(worker, request);
}
