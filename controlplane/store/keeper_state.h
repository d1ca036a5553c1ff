/* What keeper.c, the store thread's life, shares with keeper_jobs.c, the work that it is given. */
#pragma once

#include <pthread.h>

#include "controlplane/store/keeper.h"
#include "controlplane/store/ledger.h"
#include "dataplane/mailbox.h"

struct keeper {
    struct ledger ledger;
    struct cluster *cluster; /* or NULL */
    int lock_fd, wake_fd;
    struct mailbox *mailbox;
    counter_t jobs, jobs_failed;

    void (*started)(void *context, const struct keeper_start *start);
    struct cluster_hooks hooks;
    pthread_t thread;
    atomic_bool has_thread;

    /* The store thread's. */
    struct keeper_start start;
    bool run_started, stopped;
};
