#include "controlplane/store/keeper.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "controlplane/store/keeper_state.h"
#include "controlplane/store/shared.h"
#include "controlplane/store/state_dir.h"
#include "controlplane/store/write_behind.h"
#include "dataplane/clock.h"
#include "dataplane/dataplane.h"
#include "dataplane/log.h"
#include "dataplane/runtime.h"

enum {
    JOBS_MAX = 256,
    SAVE_INTERVAL_MS = 1000,
    RETRY_PAUSE_MS = 250,
};

static void wake(void *sleeper)
{
    eventfd_write(((struct keeper *)sleeper)->wake_fd, 1);
}

static bool open_parts(struct keeper *keeper, const struct store_settings *settings,
                       struct error *error)
{
    keeper->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    keeper->lock_fd = state_dir_lock(settings->state_dir, error);
    if (keeper->lock_fd < 0)
        return false;
    keeper->mailbox = mailbox_create(JOBS_MAX, wake, keeper);
    keeper->ledger.auc = auc_create();
    keeper->ledger.shared = settings->postgresql != NULL;
    keeper->cluster = keeper->ledger.shared ? cluster_create(settings, keeper->wake_fd) : NULL;
    if (keeper->wake_fd < 0 || !keeper->mailbox || !keeper->ledger.auc ||
        (keeper->ledger.shared && !keeper->cluster))
        return error_set(error, "cannot set up the store: out of memory or descriptors");
    keeper->ledger.store =
        (keeper->cluster ? store_open_postgresql : store_open_sqlite)(settings, error);
    return keeper->ledger.store != NULL;
}

struct keeper *keeper_open(const struct store_settings *settings, struct error *error)
{
    struct keeper *keeper = calloc(1, sizeof *keeper);

    if (!keeper) {
        error_set(error, "out of memory");
        return NULL;
    }
    if (open_parts(keeper, settings, error))
        return keeper;
    keeper_close(keeper);
    return NULL;
}

struct cluster *keeper_cluster(const struct keeper *keeper)
{
    return keeper->cluster;
}

static const struct serving_node *intern_node(void *dataplane, struct span host, struct span realm,
                                              struct span via)
{
    return tables_intern_node(dataplane, host, realm, via);
}

static bool load_embedded(struct keeper *keeper, struct error *error)
{
    struct ledger *ledger = &keeper->ledger;

    ledger->held = partitions_all();
    keeper->run_started = STORE(ledger->store, start_run, &keeper->start.reset_owed, error);
    return keeper->run_started && STORE(ledger->store, begin, error) &&
           ledger_load_profiles(ledger, error) &&
           ledger_load_partitions(ledger, &ledger->held, error) &&
           ledger_load_equipment(ledger, error) && STORE(ledger->store, commit, error);
}

/* Every phone would be told that it is unknown. */
static bool check_moved(struct keeper *keeper, struct error *error)
{
    struct journal journal;

    if (faccessat(keeper->lock_fd, STORE_FILE_NAME, F_OK, 0) != 0)
        return true;

    bool read = shared_snapshot(keeper->ledger.store, -1, &journal, error);
    STORE(keeper->ledger.store, release);
    return read &&
           (journal.revision > 0 ||
            error_set(error, "the store on PostgreSQL is empty, and state_dir has " STORE_FILE_NAME
                             "; run secantctl store move, or remove that file"));
}

static bool load_shared(struct keeper *keeper, struct error *error)
{
    keeper->run_started = check_moved(keeper, error);
    return keeper->run_started &&
           cluster_join(keeper->cluster, &keeper->ledger, keeper->hooks, error);
}

static bool load(struct keeper *keeper, struct error *error)
{
    struct ledger *ledger = &keeper->ledger;
    int64_t began = clock_ns();

    ledger->store->intern = intern_node;
    ledger->store->intern_context = ledger->dataplane;
    ledger->store->interrupted = &ledger->interrupted;

    bool loaded = (keeper->cluster ? load_shared : load_embedded)(keeper, error);
    struct table_sizes sizes = dataplane_table_sizes(ledger->dataplane);
    STORE(ledger->store, release);
    if (loaded)
        log_line("loaded %" PRIu64 " subscribers and %" PRIu64 " IMEIs in %.2f s",
                 sizes.subscribers + sizes.visitors, sizes.equipment,
                 (double)(clock_ns() - began) / NS_PER_SEC);
    return loaded;
}

/* Returns when it is next due, and reports once if the tables have gone astray. */
static int64_t tend_cluster(struct keeper *keeper)
{
    struct ledger *ledger = &keeper->ledger;
    bool may_tend = keeper->cluster && keeper->start.loaded && !ledger->interrupted;
    int64_t due_at = may_tend && !ledger->astray ? cluster_tend(keeper->cluster) : INT64_MAX;

    if (may_tend && ledger->astray) {
        placement_serve(ledger->dataplane, NULL);
        keeper_interrupt(keeper);
        keeper->hooks.failed(keeper->hooks.context, &ledger->why_astray);
    }
    return due_at;
}

/* Waits for a letter, for the deadline, or for `urgent_fd`; returns whether that one fired. */
static bool wait_for_work(struct keeper *keeper, int urgent_fd, int64_t deadline)
{
    struct pollfd fds[] = {{keeper->wake_fd, POLLIN, 0}, {urgent_fd, POLLIN, 0}};
    int64_t left = deadline - clock_ns();
    eventfd_t ignored;

    if (poll(fds, COUNT_OF(fds), left > 0 ? (int)(left / NS_PER_MS) + 1 : 0) <= 0)
        return false;
    for (size_t i = 0; i < COUNT_OF(fds); i++)
        if (fds[i].revents)
            eventfd_read(fds[i].fd, &ignored);
    return fds[1].revents;
}

/* Jobs and write-behind take turns, so that neither starves the other. */
static void serve(struct keeper *keeper)
{
    struct ledger *ledger = &keeper->ledger;
    int64_t save_at = clock_ns() + SAVE_INTERVAL_MS * NS_PER_MS;
    bool failing = false, more = false;
    struct error error;

    for (;;) {
        bool served = mailbox_serve(keeper->mailbox, keeper, 1) > 0;
        if (keeper->stopped)
            return;

        int64_t tend_at = tend_cluster(keeper), wake_at = tend_at < save_at ? tend_at : save_at;
        int urgent_fd = failing || !keeper->start.loaded ? -1 : tables_urgent_fd(ledger->dataplane);
        if (!wait_for_work(keeper, urgent_fd, served ? 0 : wake_at) && clock_ns() < save_at)
            continue;
        if (keeper->start.loaded && !ledger->astray) {
            failing = !write_behind_save(ledger, &more, &error);
            ledger_reclaim_profiles(ledger);
        }
        if (failing)
            log_limited("cannot save SQNs and locations, and will try again: %s", error.text);
        save_at = clock_ns() + (failing ? RETRY_PAUSE_MS : more ? 0 : SAVE_INTERVAL_MS) * NS_PER_MS;
    }
}

static void *keeper_main(void *argument)
{
    struct keeper *keeper = argument;

    pthread_setname_np(pthread_self(), "store");
    runtime_enter_thread();
    keeper->start.loaded = load(keeper, &keeper->start.error);
    keeper->ledger.write_behind.caught_up_at = clock_ns();
    keeper->started(keeper->hooks.context, &keeper->start);
    serve(keeper);
    runtime_leave_thread();
    return NULL;
}

bool keeper_start(struct keeper *keeper, struct dataplane *dataplane,
                  void (*started)(void *context, const struct keeper_start *start),
                  struct cluster_hooks hooks, struct error *error)
{
    keeper->ledger.dataplane = dataplane;
    keeper->started = started;
    keeper->hooks = hooks;

    int cause = pthread_create(&keeper->thread, NULL, keeper_main, keeper);
    keeper->has_thread = cause == 0;
    return cause == 0 || error_set(error, "cannot start the store thread: %s", strerror(cause));
}

void keeper_interrupt(struct keeper *keeper)
{
    keeper->ledger.interrupted = true;
}

struct stop_call {
    bool reset_owed, saved;
    struct error *error;
};

static bool save_all(struct ledger *ledger, struct error *error)
{
    if (ledger->astray) {
        *error = ledger->why_astray;
        return false;
    }
    tables_mark_unsaved(ledger->dataplane, NULL);
    for (bool more = true; more;)
        if (!write_behind_save(ledger, &more, error))
            return false;
    return true;
}

static void stop(void *context, void *argument)
{
    struct keeper *keeper = context;
    struct stop_call *call = argument;
    struct ledger *ledger = &keeper->ledger;

    keeper->stopped = true;
    call->saved = !keeper->start.loaded || save_all(ledger, call->error);
    if (keeper->cluster)
        cluster_leave(keeper->cluster);

    /* A node that has not loaded has served nobody, and a cluster's debts stay with the partitions.
     */
    if (!keeper->start.loaded)
        call->reset_owed = !keeper->cluster && (call->reset_owed || keeper->start.reset_owed);
    call->saved = call->saved && (!keeper->run_started ||
                                  STORE(ledger->store, end_run, call->reset_owed, call->error));
}

bool keeper_stop(struct keeper *keeper, bool reset_owed, struct error *error)
{
    struct stop_call call = {.reset_owed = reset_owed, .error = error};

    keeper_interrupt(keeper);
    if (!keeper->has_thread)
        return true;
    mailbox_call(keeper->mailbox, stop, &call);
    pthread_join(keeper->thread, NULL);
    keeper->has_thread = false;
    return call.saved;
}

void keeper_close(struct keeper *keeper)
{
    if (!keeper)
        return;

    struct ledger *ledger = &keeper->ledger;
    if (ledger->store)
        STORE(ledger->store, close);
    if (ledger->ranges)
        equipment_ranges_free(ledger->ranges);
    if (ledger->auc)
        auc_destroy(ledger->auc);
    free(keeper->ledger.wildcards.live.items);
    ledger_free_profiles(ledger);
    cluster_destroy(keeper->cluster);
    mailbox_destroy(keeper->mailbox);
    if (keeper->wake_fd >= 0)
        close(keeper->wake_fd);
    if (keeper->lock_fd >= 0)
        close(keeper->lock_fd);
    free(keeper);
}

void keeper_counters(const struct keeper *keeper,
                     void (*visit)(void *context, const char *name, uint64_t value), void *context)
{
    visit(context, "store_commits", counter_read(&keeper->ledger.write_behind.commits));
    visit(context, "store_commits_failed",
          counter_read(&keeper->ledger.write_behind.commits_failed));
    visit(context, "store_records_saved", counter_read(&keeper->ledger.write_behind.records));
    visit(context, "store_commands", counter_read(&keeper->jobs));
    visit(context, "store_commands_failed", counter_read(&keeper->jobs_failed));
}

int64_t keeper_lag_ns(const struct keeper *keeper)
{
    return write_behind_lag_ns(&keeper->ledger);
}
