/* Starts and stops the workers, and sums up what they count. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "dataplane/table/nodes.h"
#include "dataplane/worker/worker.h"

static void finish(void *context, void *unused)
{
    struct worker *worker = context;

    (void)unused;
    worker->running = false;
}

static void workers_stop(struct dataplane *dataplane, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        mailbox_call(dataplane->workers[i]->mailbox, finish, NULL);
        while (sem_wait(&dataplane->finished) != 0)
            continue;
    }
    for (unsigned i = 0; i < count; i++)
        sem_post(&dataplane->released);
    for (unsigned i = 0; i < count; i++)
        pthread_join(dataplane->workers[i]->thread, NULL);
}

static bool workers_start(struct dataplane *dataplane, struct error *error)
{
    for (unsigned i = 0; i < dataplane->worker_count; i++)
        if (!(dataplane->workers[i] = worker_create(dataplane, i)))
            return error_set(error, "out of memory for the workers");
    for (unsigned i = 0; i < dataplane->worker_count; i++) {
        if (!worker_start(dataplane->workers[i], error)) {
            workers_stop(dataplane, i);
            return false;
        }
    }
    return true;
}

struct dataplane *dataplane_start(const struct dataplane_config *config, struct error *error)
{
    struct dataplane *dataplane = calloc(1, sizeof *dataplane);

    if (!dataplane) {
        error_set(error, "out of memory");
        return NULL;
    }
    dataplane->config = *config;
    dataplane->worker_count = config->network.workers;
    sem_init(&dataplane->started, 0, 0);
    sem_init(&dataplane->finished, 0, 0);
    sem_init(&dataplane->released, 0, 0);
    dataplane->nodes = nodes_create(NODES_MAX);
    dataplane->collection = collection_create();
    dataplane->urgent_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

    if (!dataplane->nodes || !dataplane->collection || dataplane->urgent_fd < 0)
        error_set(error, "cannot start the workers: %s", strerror(errno));
    else if ((dataplane->network = network_open(&dataplane->config.network, error)) &&
             workers_start(dataplane, error))
        return dataplane;
    dataplane_destroy(dataplane);
    return NULL;
}

void dataplane_stop(struct dataplane *dataplane)
{
    workers_stop(dataplane, dataplane->worker_count);
}

void dataplane_destroy(struct dataplane *dataplane)
{
    for (unsigned i = 0; i < dataplane->worker_count; i++)
        worker_destroy(dataplane->workers[i]);
    if (dataplane->network)
        network_close(dataplane->network);
    if (dataplane->urgent_fd >= 0)
        close(dataplane->urgent_fd);
    nodes_destroy(dataplane->nodes);
    placement_destroy(&dataplane->placement);
    identities_destroy(&dataplane->identities);
    free(dataplane->collection);
    free(dataplane);
}

struct listening {
    const struct endpoint *local;
    struct error *error;
    bool done;
};

static void listen_sctp(void *context, void *argument)
{
    struct worker *worker = context;
    struct listening *listening = argument;

    listening->done = transport_listen_sctp(worker->transport, listening->local, listening->error);
}

bool dataplane_listen_sctp(struct dataplane *dataplane, const struct endpoint *local,
                           struct error *error)
{
    struct listening listening = {local, error, true};

    for (unsigned i = 0; i < dataplane->worker_count && listening.done; i++)
        mailbox_call(dataplane->workers[i]->mailbox, listen_sctp, &listening);
    return listening.done;
}

static void reconfigure(void *context, void *argument)
{
    struct worker *worker = context;
    const struct dataplane_config *config = argument;

    worker_configure(worker, config);
    transport_admit(worker->transport, config->network.admitted, config->network.admitted_count);
}

void dataplane_reconfigure(struct dataplane *dataplane, const struct dataplane_config *config)
{
    for (unsigned i = 0; i < dataplane->worker_count; i++)
        mailbox_call(dataplane->workers[i]->mailbox, reconfigure, (void *)config);
}

static void quiesce(void *context, void *busy)
{
    struct worker *worker = context;

    worker->serving = false;
    write_behind_release(worker, true);
    for (unsigned i = 0; i < worker->dataplane->worker_count; i++)
        *(bool *)busy |= worker->handoff.away[i] > 0;
}

void dataplane_quiesce(struct dataplane *dataplane)
{
    for (bool busy = true; busy;) {
        busy = false;
        for (unsigned i = 0; i < dataplane->worker_count; i++)
            mailbox_call(dataplane->workers[i]->mailbox, quiesce, &busy);
    }
}

struct nodes *dataplane_nodes(const struct dataplane *dataplane)
{
    return dataplane->nodes;
}

struct link_activity dataplane_activity(const struct dataplane *dataplane, struct link link)
{
    const struct worker_link *state =
        &dataplane->workers[link.worker]->links[connection_slot(link.connection)];

    return (struct link_activity){state->heard_at, state->requests};
}

/* `first` is the first worker's counter; each other worker has its own in the same place. */
static uint64_t sum(const struct dataplane *dataplane, const counter_t *first)
{
    size_t place = first - (const counter_t *)&dataplane->workers[0]->counters;
    uint64_t total = 0;

    for (unsigned i = 0; i < dataplane->worker_count; i++)
        total += counter_read((const counter_t *)&dataplane->workers[i]->counters + place);
    return total;
}

struct table_sizes dataplane_table_sizes(const struct dataplane *dataplane)
{
    const struct worker_counters *first = &dataplane->workers[0]->counters;

    return (struct table_sizes){sum(dataplane, &first->subscribers),
                                sum(dataplane, &first->visitors), sum(dataplane, &first->equipment),
                                sum(dataplane, &first->changes_pending)};
}

void dataplane_counters(const struct dataplane *dataplane,
                        void (*visit)(void *context, const char *name, uint64_t value),
                        void *context)
{
    const struct worker_counters *first = &dataplane->workers[0]->counters;

    for (enum command_id command = 0; command < COMMAND_COUNT; command++) {
        if (!procedure_find(command))
            continue;
        visit(context, counter_name(command_name(command), "requests").text,
              sum(dataplane, &first->requests[command]));
        visit(context, counter_name(command_name(command), "failures").text,
              sum(dataplane, &first->failures[command]));
    }

#define NOTICE(id, name, logged, meaning)                                                          \
    visit(context, name, sum(dataplane, &first->notices[NOTICE_##id]));
#include "lib/apps/notices.def"
#undef NOTICE
#define COUNTER(name, meaning) visit(context, #name, sum(dataplane, &first->name));
#include "dataplane/worker/counters.def"
#undef COUNTER

    for (size_t counter = 0; counter < transport_counter_count(); counter++) {
        uint64_t total = 0;
        for (unsigned i = 0; i < dataplane->worker_count; i++)
            total += transport_counter(dataplane->workers[i]->transport, counter);
        visit(context, transport_counter_name(counter), total);
    }
}
