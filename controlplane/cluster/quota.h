/* What a roster says about the spread of the partitions. Every node reckons the same from the same
 * roster, so none has to lead. */
#pragma once

#include "controlplane/store/roll.h"

/* How many partitions the run should own. */
unsigned roster_quota(const struct roster *roster, int64_t run);

/* How many to hand over at a time, as they are out of service meanwhile. */
unsigned roster_stride(const struct roster *roster);

/* How many to load at a time. Write-behind waits meanwhile, but each load reads much of the table.
 */
unsigned roster_load_stride(const struct roster *roster);

/* Those that the run owns; with 0, those that nobody does. */
struct partition_set roster_partitions(const struct roster *roster, int64_t run);

/* How many no node with a lease says that it serves. */
unsigned roster_unserved(const struct roster *roster);

static inline bool member_has_lease(const struct member *member)
{
    return member && member->run && member->lease_left_ms > 0;
}
