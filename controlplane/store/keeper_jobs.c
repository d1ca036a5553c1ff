/* Jobs for the store thread, and in a cluster their turn at the lock. */
#include <poll.h>

#include "controlplane/store/keeper_state.h"
#include "controlplane/store/shared.h"
#include "dataplane/clock.h"
#include "dataplane/log.h"

/* In a cluster a change waits for the lock, and then for the other nodes. */
enum {
    TURN_SECONDS = 60,
    TURN_PAUSE_MS = 20,
    FOLLOWERS_SECONDS = 30, /* and twice what the change itself took */
    FOLLOWERS_PAUSE_MS = 250,
};

struct job_call {
    keeper_job *job;
    void *argument;
    struct fault *fault;
    bool locks; /* it changes a shared store */

    bool done, must_wait;
    int64_t revision, took_ns;
};

static void perform(struct ledger *ledger, struct job_call *call)
{
    call->done = call->job(ledger, call->argument, call->fault);
    STORE(ledger->store, release);
    ledger_undo_profiles(ledger);
    ledger_abandon_identities(ledger);
}

/* Under the lock, and up to date, a node checks a change as if it were the only one. */
static void change_shared(struct keeper *keeper, struct job_call *call)
{
    struct ledger *ledger = &keeper->ledger;
    struct error *error = &call->fault->error, later;
    int64_t began = clock_ns();
    bool locked;

    if (!shared_lock(ledger->store, LOCK_FOR_CHANGE, &locked, error) ||
        (locked && !ledger_follow(ledger, NULL, error)))
        call->done = fault_mark(call->fault, FAULT_UNAVAILABLE);
    else if (locked)
        perform(ledger, call);
    else
        call->must_wait = true;
    shared_unlock(ledger->store);

    if (call->done && !ledger_follow(ledger, NULL, &later))
        log_line("a change is stored, but this node does not have it yet: %s", later.text);
    call->revision = shared_committed(ledger->store);
    call->took_ns = clock_ns() - began;
    cluster_report(keeper->cluster);
}

static void run_job(void *context, void *argument)
{
    struct keeper *keeper = context;
    struct job_call *call = argument;
    struct ledger *ledger = &keeper->ledger;

    if (!ledger_may_continue(ledger, &call->fault->error))
        call->done = fault_mark(call->fault, FAULT_UNAVAILABLE);
    else if (!keeper->start.loaded)
        call->done = fault_set(call->fault, FAULT_UNAVAILABLE, "secantd could not load its store");
    else if (call->locks)
        change_shared(keeper, call);
    else
        perform(ledger, call);

    counter_add(&keeper->jobs, !call->must_wait);
    if (!call->done && call->fault->kind == FAULT_FAILED && !call->must_wait) {
        counter_add(&keeper->jobs_failed, 1);
        log_line("provisioning failed: %s", call->fault->error.text);
    }
}

static bool call_job(struct keeper *keeper, struct job_call *call)
{
    /* The control socket may open a moment before the thread starts, or fails to. */
    while (!keeper->has_thread) {
        if (!ledger_may_continue(&keeper->ledger, &call->fault->error))
            return fault_mark(call->fault, FAULT_UNAVAILABLE);
        poll(NULL, 0, 1);
    }
    call->must_wait = false;
    mailbox_call(keeper->mailbox, run_job, call);
    return call->done;
}

bool keeper_run(struct keeper *keeper, keeper_job *job, void *argument, struct fault *fault)
{
    return call_job(keeper, &(struct job_call){.job = job, .argument = argument, .fault = fault});
}

static bool await_followers(struct keeper *keeper, const struct job_call *call)
{
    int64_t deadline = clock_ns() + FOLLOWERS_SECONDS * NS_PER_SEC + 2 * call->took_ns;

    for (uint64_t seen = 0; !cluster_has_followed(keeper->cluster, call->revision);) {
        if (clock_ns() > deadline || keeper->ledger.interrupted)
            return fault_set(call->fault, FAULT_UNAVAILABLE,
                             "the change is stored, but not every node is known to have it yet; "
                             "secantctl cluster status shows which are behind");
        cluster_await(keeper->cluster, &seen, FOLLOWERS_PAUSE_MS);
    }
    return true;
}

/* The caller's thread waits for the lock, so that the store thread does not. */
bool keeper_change(struct keeper *keeper, keeper_job *job, void *argument, struct fault *fault)
{
    struct job_call call = {job, argument, fault, .locks = keeper->cluster != NULL};
    int64_t deadline = clock_ns() + TURN_SECONDS * NS_PER_SEC;

    while (!call_job(keeper, &call) && call.must_wait) {
        if (clock_ns() > deadline)
            return fault_set(fault, FAULT_UNAVAILABLE,
                             "for %d s another node has been importing, or partitions have been "
                             "moving; nothing has changed, so try again",
                             TURN_SECONDS);
        poll(NULL, 0, 1 + (int)arc4random_uniform(TURN_PAUSE_MS));
    }
    return call.done && (!call.locks || await_followers(keeper, &call));
}
