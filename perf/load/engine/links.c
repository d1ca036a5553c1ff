/* Our peers' connections: the initiator's half of RFC 6733 5.3 and 5.4. */
#include "dataplane/stream/tls.h"
#include "lib/base/text.h"
#include "lib/diameter/base.h"
#include "perf/load/engine/worker.h"
#include "perf/load/lasting.h"

#define DPA_PATIENCE_NS NS_PER_SEC

static void node_plan(struct worker *worker, struct node *node, const struct peer_group *group,
                      unsigned number)
{
    *node = (struct node){.group = group,
                          .self = peer_group_member(group, number),
                          .links = &worker->links[worker->link_count]};
    worker->links[worker->link_count++] = (struct link){
        .node = node, .target = &group->target, .destination_host = group->destination.host};
    for (size_t i = 0; i < worker->plan->options->redirects.count; i++)
        worker->links[worker->link_count++] =
            (struct link){.node = node, .target = &worker->plan->redirects[i]};
}

/* Each role's peers are dealt out among the workers. */
void links_plan(struct worker *worker)
{
    const struct plan *plan = worker->plan;
    unsigned workers = (unsigned)plan->options->workers, dealt[ROLE_COUNT] = {0}, nodes = 0;

    for (unsigned role = 0; role < ROLE_COUNT; role++) {
        unsigned most = plan->roles[role].peers / workers + 1;
        worker->roles[role].nodes = lasting_alloc(most, sizeof(struct node));
        nodes += most;
    }
    worker->links =
        lasting_alloc(nodes * (1 + plan->options->redirects.count), sizeof(struct link));
    for (const struct peer_group *group = plan->groups; group < plan->groups + plan->group_count;
         group++)
        for (unsigned i = 0; i < group->count; i++)
            if (dealt[group->role]++ % workers == worker->number)
                node_plan(worker,
                          &worker->roles[group->role].nodes[worker->roles[group->role].count++],
                          group, i);
}

static bool link_fail(struct worker *worker, const struct link *link, const char *what,
                      const char *cause)
{
    return worker_fail(worker, "%s to %s: %s: %s", printable(link->node->self.host).text,
                       link->target->url, what, cause);
}

static bool endpoint_has_family(const struct endpoint *endpoint, sa_family_t family)
{
    for (size_t i = 0; i < endpoint->address_count; i++)
        if (endpoint->addresses[i].family == family)
            return true;
    return false;
}

/* We are multi-homed on every address that could reach the server. */
static connection_id sctp_connect(struct worker *worker, const struct link *link,
                                  struct error *error)
{
    const struct options *options = worker->plan->options;
    const struct endpoint *remote = &link->target->endpoint;
    uint64_t number = (uint64_t)(link - worker->links) * options->workers + worker->number;
    uint64_t local_port = options->local_port ? options->local_port + number : 0;
    struct endpoint local = {.port = (uint16_t)local_port};

    if (local_port > UINT16_MAX)
        return error_set(error, "--local-port leaves too few ports for the associations");
    for (const struct port_config *port = options->ports;
         port < options->ports + options->port_count; port++)
        for (size_t i = 0; i < port->address_count; i++)
            if (endpoint_has_family(remote, port->addresses[i].address.family) &&
                local.address_count < ENDPOINT_ADDRESSES_MAX)
                local.addresses[local.address_count++] = port->addresses[i].address;
    if (local.address_count == 0)
        return error_set(error, "no --address is of the server's IP version");
    return transport_connect_sctp(worker->transport, &local, remote, error);
}

static connection_id tls_connect(struct worker *worker, struct link *link, int socket,
                                 struct error *error)
{
    SSL *session = tls_session_create(worker->crew->tls, socket, link->target->host, error);

    if (!session)
        return 0;
    if (!tls_handshake_wait(session, (int)(worker->timeout / NS_PER_MS), error)) {
        tls_session_destroy(session);
        return 0;
    }
    link->certificate = SSL_get1_peer_certificate(session);
    return transport_adopt_tls(worker->transport, session, error);
}

static connection_id link_connect(struct worker *worker, struct link *link, struct error *error)
{
    if (link->target->scheme == SCHEME_SCTP)
        return sctp_connect(worker, link, error);

    int socket = target_dial(link->target, worker->plan->options->timeout, error);
    if (socket < 0)
        return 0;
    if (link->target->scheme == SCHEME_TLS)
        return tls_connect(worker, link, socket, error);
    return transport_adopt_tcp(worker->transport, socket, error);
}

void links_connect(struct worker *worker)
{
    for (struct link *link = worker->links; link < worker->links + worker->link_count; link++) {
        struct error error;

        if (!(link->connection = link_connect(worker, link, &error))) {
            link_fail(worker, link, "cannot connect", error.text);
            break;
        }
        link->state = LINK_CONNECTING;
        worker->link_at[connection_slot(link->connection)] = link;
    }
    worker->links_deadline = clock_ns() + worker->timeout;
}

void link_send(struct worker *worker, const struct link *link, uint16_t stream,
               const struct writer *message)
{
    if (message->failed)
        worker_fail(worker, "a message would be longer than %zu octets", message->capacity);
    else
        transport_send(worker->transport, link->connection, stream, writer_span(message));
}

static void cer_send(struct worker *worker, struct link *link)
{
    const struct connection_info *info = transport_connection(worker->transport, link->connection);
    struct writer writer = writer_on(worker->buffer, sizeof worker->buffer);
    enum role role = link->node->group->role;

    if (!info)
        return;
    base_put_cer(&writer,
                 &(struct capabilities){
                     .self = link->node->self,
                     .product = "secant-load",
                     .addresses = info->local.addresses,
                     .address_count = info->local.address_count,
                     .applications = worker->plan->roles[role].applications,
                     .application_count = worker->plan->roles[role].application_count,
                 },
                 worker->end_to_end++);
    link_send(worker, link, 0, &writer);
    link->state = LINK_WAIT_CEA;
}

static void name_keep(struct server_name *name, struct avp avp)
{
    name->len = avp.len < sizeof name->text ? (uint8_t)avp.len : sizeof name->text;
    if (name->len)
        memcpy(name->text, avp.data, name->len);
}

static bool cea_check(const struct worker *worker, const struct link *link,
                      const struct message *cea, struct error *error)
{
    struct span host = server_name_span(&link->server.host);
    struct span said = avp_span(message_find(cea, AVP_ERROR_MESSAGE));
    enum role role = link->node->group->role;
    struct result result = result_of(cea);

    if (cea->code != command_definitions[COMMAND_CER].code || (cea->flags & MESSAGE_REQUEST))
        return error_set(error, "the server sent command %u before its CEA", cea->code);
    if (!result_ok(result))
        return error_set(error, "the server rejected our CER with %u %s%s%s", result.code,
                         result_name(result), said.len ? ": " : "", printable(said).text);
    if (link->target->scheme == SCHEME_TLS &&
        !(link->certificate && tls_certificate_names(link->certificate, host)))
        return error_set(error, "the server's certificate does not name its Origin-Host, %s",
                         printable(host).text);
    for (size_t i = 0; i < worker->plan->roles[role].application_count; i++) {
        uint32_t application = worker->plan->roles[role].applications[i];
        if (link == link->node->links && !base_has_application(cea, application))
            return error_set(error, "the server's CEA does not offer application %u", application);
    }
    return true;
}

static void cea_take(struct worker *worker, struct link *link, const struct message *cea)
{
    struct error error;

    name_keep(&link->server.host, message_find(cea, AVP_ORIGIN_HOST));
    name_keep(&link->server.product, message_find(cea, AVP_PRODUCT_NAME));
    if (!cea_check(worker, link, cea, &error)) {
        link_fail(worker, link, "no Diameter connection", error.text);
        return;
    }
    /* RFC 6733 6.1.8: a redirected request is for the host that it is sent to. */
    if (link != link->node->links)
        link->destination_host = server_name_span(&link->server.host);
    link->state = LINK_OPEN;
}

static void message_take(struct worker *worker, struct link *link,
                         const struct transport_event *event)
{
    struct message message;

    message_open(&message, event->message);
    if (link->state == LINK_WAIT_CEA)
        cea_take(worker, link, &message);
    else if (message.flags & MESSAGE_REQUEST)
        reply_send(worker, link, event->stream, &message);
    else if (link->state == LINK_WAIT_DPA && message.command == COMMAND_DPR)
        transport_close(worker->transport, link->connection, "finished");
    else
        call_answered(worker, link, &message);
}

static void link_closed(struct worker *worker, struct link *link, const char *reason)
{
    static const char *const what[] = {[LINK_CONNECTING] = "cannot connect",
                                       [LINK_WAIT_CEA] = "no answer to our CER",
                                       [LINK_OPEN] = "connection lost",
                                       [LINK_WAIT_DPA] = NULL};

    if (what[link->state])
        link_fail(worker, link, what[link->state], reason ? reason : "closed");
    link->state = LINK_CLOSED;
    calls_abandon(worker, link);
}

void link_event(struct worker *worker, const struct transport_event *event)
{
    struct link *link = worker->link_at[connection_slot(event->connection)];

    if (!link || link->connection != event->connection)
        return;
    if (event->kind == TRANSPORT_MESSAGE)
        message_take(worker, link, event);
    else if (event->kind == TRANSPORT_OPENED)
        cer_send(worker, link);
    else if (event->kind == TRANSPORT_UNFRAMED)
        link_fail(worker, link, "what the server sent is not Diameter", event->reason);
    else
        link_closed(worker, link, event->reason);
}

void links_disconnect(struct worker *worker)
{
    for (struct link *link = worker->links; link < worker->links + worker->link_count; link++) {
        struct writer writer = writer_on(worker->buffer, sizeof worker->buffer);

        if (link->state == LINK_CLOSED)
            continue;
        if (link->state == LINK_OPEN) {
            /* Of RFC 6733 5.4.3's causes, this one asks the server not to call back. */
            base_put_dpr(&writer, &link->node->self, DISCONNECT_CAUSE_DO_NOT_WANT_TO_TALK_TO_YOU,
                         worker->end_to_end++);
            link_send(worker, link, 0, &writer);
        } else {
            transport_close(worker->transport, link->connection, "finished");
        }
        link->state = LINK_WAIT_DPA;
    }
    worker->links_deadline = clock_ns() + DPA_PATIENCE_NS;
}

bool links_settled(struct worker *worker)
{
    bool leaving = worker->state == WORKER_LEAVING;
    struct link *link = worker->links, *end = link + worker->link_count;
    char waited[64];

    while (link < end && link->state == (leaving ? LINK_CLOSED : LINK_OPEN))
        link++;
    if (link == end || (worker->failed && !leaving))
        return true;
    if (worker->now < worker->links_deadline)
        return false;
    snprintf(waited, sizeof waited, "none came within %g s", worker->plan->options->timeout);
    if (!leaving)
        link_fail(worker, link,
                  link->state == LINK_CONNECTING ? "no answer to our SCTP INIT"
                                                 : "no answer to our CER",
                  waited);
    return true;
}
