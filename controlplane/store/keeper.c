#include "controlplane/store/keeper.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "controlplane/store/ledger.h"
#include "controlplane/store/state_dir.h"
#include "controlplane/store/write_behind.h"
#include "dataplane/clock.h"
#include "dataplane/log.h"
#include "dataplane/mailbox.h"
#include "dataplane/runtime.h"

enum {
    JOBS_MAX = 256,
    SAVE_INTERVAL_MS = 1000,
    RETRY_PAUSE_MS = 250,
};

struct keeper {
    struct ledger ledger;
    int lock_fd, wake_fd;
    struct mailbox *mailbox;
    counter_t jobs, jobs_failed;

    void (*started)(void *context, const struct keeper_start *start);
    void *context;
    pthread_t thread;
    atomic_bool has_thread;

    /* The store thread's. */
    struct keeper_start start;
    bool run_started, stopped;
};

struct job_call {
    keeper_job *job;
    void *argument;
    struct fault *fault;
    bool done;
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
    if (keeper->wake_fd < 0 || !keeper->mailbox || !keeper->ledger.auc)
        return error_set(error, "cannot set up the store: out of memory or descriptors");
    keeper->ledger.store = store_open_sqlite(settings, error);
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

static bool load(struct keeper *keeper, struct error *error)
{
    struct ledger *ledger = &keeper->ledger;
    size_t subscribers = 0, imeis = 0;
    int64_t began = clock_ns();

    keeper->run_started = STORE(ledger->store, start_run, &keeper->start.reset_owed, error);
    bool loaded = keeper->run_started && STORE(ledger->store, begin, error) &&
                  ledger_load_profiles(ledger, error) &&
                  ledger_load_subscribers(ledger, &subscribers, error) &&
                  ledger_load_equipment(ledger, &imeis, error) &&
                  STORE(ledger->store, commit, error);

    STORE(ledger->store, release);
    if (loaded)
        log_line("loaded %zu subscribers and %zu IMEIs in %.2f s", subscribers, imeis,
                 (double)(clock_ns() - began) / NS_PER_SEC);
    return loaded;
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

        int urgent_fd = failing || !keeper->start.loaded ? -1 : tables_urgent_fd(ledger->dataplane);
        if (!wait_for_work(keeper, urgent_fd, served ? 0 : save_at) && clock_ns() < save_at)
            continue;
        if (keeper->start.loaded) {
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
    keeper->started(keeper->context, &keeper->start);
    serve(keeper);
    runtime_leave_thread();
    return NULL;
}

bool keeper_start(struct keeper *keeper, struct dataplane *dataplane,
                  void (*started)(void *context, const struct keeper_start *start), void *context,
                  struct error *error)
{
    keeper->ledger.dataplane = dataplane;
    keeper->started = started;
    keeper->context = context;

    int cause = pthread_create(&keeper->thread, NULL, keeper_main, keeper);
    keeper->has_thread = cause == 0;
    return cause == 0 || error_set(error, "cannot start the store thread: %s", strerror(cause));
}

static void run_job(void *context, void *argument)
{
    struct keeper *keeper = context;
    struct job_call *call = argument;

    if (!ledger_may_continue(&keeper->ledger, &call->fault->error))
        call->done = fault_mark(call->fault, FAULT_UNAVAILABLE);
    else if (!keeper->start.loaded)
        call->done = fault_set(call->fault, FAULT_UNAVAILABLE, "secantd could not load its store");
    else
        call->done = call->job(&keeper->ledger, call->argument, call->fault);
    STORE(keeper->ledger.store, release);
    ledger_undo_profiles(&keeper->ledger);
    ledger_abandon_identities(&keeper->ledger);

    counter_add(&keeper->jobs, 1);
    if (!call->done && call->fault->kind == FAULT_FAILED) {
        counter_add(&keeper->jobs_failed, 1);
        log_line("provisioning failed: %s", call->fault->error.text);
    }
}

bool keeper_run(struct keeper *keeper, keeper_job *job, void *argument, struct fault *fault)
{
    struct job_call call = {job, argument, fault, false};

    /* The control socket may open a moment before the thread starts, or fails to. */
    while (!keeper->has_thread) {
        if (!ledger_may_continue(&keeper->ledger, &fault->error))
            return fault_mark(fault, FAULT_UNAVAILABLE);
        poll(NULL, 0, 1);
    }
    mailbox_call(keeper->mailbox, run_job, &call);
    return call.done;
}

void keeper_interrupt(struct keeper *keeper)
{
    keeper->ledger.interrupted = true;
}

struct stop_call {
    bool reset_owed, saved;
    struct error *error;
};

static void stop(void *context, void *argument)
{
    struct keeper *keeper = context;
    struct stop_call *call = argument;
    struct ledger *ledger = &keeper->ledger;
    bool more = keeper->start.loaded;

    keeper->stopped = true;
    if (keeper->start.loaded)
        tables_mark_unsaved(ledger->dataplane, NULL);
    else
        call->reset_owed |= keeper->start.reset_owed;
    while (more)
        if (!write_behind_save(ledger, &more, call->error))
            return;
    call->saved =
        !keeper->run_started || STORE(ledger->store, end_run, call->reset_owed, call->error);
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
    int64_t caught_up_at = keeper->ledger.write_behind.caught_up_at;

    return caught_up_at ? clock_ns() - caught_up_at : 0;
}
