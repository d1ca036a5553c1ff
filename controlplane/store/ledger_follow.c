/* In a cluster the tables follow the journal, whichever node has made the change. A follow that
 * fails part of the way is made again from its start, so each step can be repeated. */
#include "controlplane/store/ledger.h"
#include "controlplane/store/shared.h"

struct follow {
    struct ledger *ledger;
    struct following *following;
    struct vector deleted; /* of struct subscriber_key */
};

static bool go_astray(struct ledger *ledger, const char *why, struct error *error)
{
    ledger->astray = true;
    error_set(&ledger->why_astray, "%s", why);
    return error_set(error, "%s", why);
}

bool ledger_gone_back(struct ledger *ledger, struct error *error)
{
    return go_astray(ledger,
                     "the database has lost commits, by a restore or a failover; stop every node, "
                     "and run secantctl store skip-sqns before they start again",
                     error);
}

static bool check_journal(struct ledger *ledger, const struct journal *journal, int64_t followed,
                          struct error *error)
{
    if (journal->revision < followed)
        return ledger_gone_back(ledger, error);
    return journal->horizon <= followed ||
           go_astray(
               ledger,
               "this node has been away for too long to follow the journal, and must start again",
               error);
}

static bool take_identities(void *ledger, const struct identity_row *given, struct error *error)
{
    return ledger_may_continue(ledger, error) && ledger_load_identities(ledger, &given->row, error);
}

bool ledger_load_shared(struct ledger *ledger, struct error *error)
{
    struct journal journal;
    bool loaded = shared_snapshot(ledger->store, -1, &journal, error) &&
                  ledger_load_profiles(ledger, error) && ledger_load_equipment(ledger, error) &&
                  shared_each_identity(ledger->store, -1, take_identities, ledger, error) &&
                  ledger_prepare_identities(ledger, error);

    if (loaded) {
        ledger_publish_identities(ledger);
        *shared_following(ledger->store) = (struct following){journal.revision, journal.revision};
    }
    ledger_abandon_identities(ledger);
    STORE(ledger->store, release);
    return loaded;
}

/* Whoever has one of these identities now has changed too, and takes it again. */
static bool take_former(void *context, const struct identity_row *former, struct error *error)
{
    struct follow *follow = context;
    struct subscriber_key key = {former->row.imsi, former->visitor};
    struct fault fault;

    if (!ledger_give_up_identities(follow->ledger, &former->row, &fault))
        return error_set(error, "subscriber %s: %s", digits_text(key.imsi).text, fault.error.text);
    return former->deleted_at <= follow->following->deletions ||
           !ledger_holds(follow->ledger, key.imsi) ||
           vector_add(&follow->deleted, &key, sizeof key, error);
}

/* The one step that must not be repeated: the IMSI may be back in service, with SQNs unsaved. */
static void delete_records(struct follow *follow, int64_t revision)
{
    const struct subscriber_key *keys = follow->deleted.items;

    for (size_t i = 0; i < follow->deleted.count; i++)
        tables_delete_subscriber(follow->ledger->dataplane, keys[i]);
    follow->following->deletions = revision;
}

static bool follow_subscribers(struct ledger *ledger, int64_t revision, struct error *error)
{
    struct follow follow = {ledger, shared_following(ledger->store), {0}};
    int64_t after = follow.following->all;
    bool listed = shared_each_former(ledger->store, after, take_former, &follow, error);

    if (listed)
        delete_records(&follow, revision);
    free(follow.deleted.items);
    return listed && shared_each_identity(ledger->store, after, take_identities, ledger, error) &&
           ledger_follow_subscribers(ledger, after, error);
}

/* Changed subscribers get their new profiles before the rest do, so that no record ever has
 * overrides and a profile that were not checked together. */
static bool follow_changes(struct ledger *ledger, const struct journal *journal,
                           struct error *error)
{
    struct following *following = shared_following(ledger->store);
    struct profile_update update = {0};
    bool followed = (!journal->profiles || ledger_begin_profiles(ledger, &update, error)) &&
                    (!journal->subscribers || follow_subscribers(ledger, journal->revision, error));

    if (journal->profiles)
        ledger_end_profiles(ledger, &update, followed);
    followed = followed && (!journal->ranges || ledger_load_ranges(ledger, error)) &&
               (!journal->imeis || ledger_follow_imeis(ledger, following->all, error)) &&
               ledger_prepare_identities(ledger, error);
    if (followed) {
        ledger_publish_identities(ledger);
        *following = (struct following){journal->revision, journal->revision};
    }
    ledger_abandon_identities(ledger);
    return followed;
}

bool ledger_follow(struct ledger *ledger, const struct partition_set *gained, struct error *error)
{
    int64_t after = shared_following(ledger->store)->all;
    struct journal journal;
    bool followed = shared_snapshot(ledger->store, after, &journal, error) &&
                    check_journal(ledger, &journal, after, error) &&
                    (journal.revision == after || follow_changes(ledger, &journal, error)) &&
                    (!gained || ledger_load_partitions(ledger, gained, error));

    STORE(ledger->store, release);
    return followed;
}
