/* Who owns which partition. Every change of owner raises the fencing number. */
#include "controlplane/store/postgresql/database.h"

/* Of the parameters $1, the partitions, and $2, the run. */
#define THESE_OF_OURS "number = ANY ($1::smallint[]) AND run = $2"

static struct sql_value lease_ms(const struct pg_store *db)
{
    return sql_integer(db->settings->cluster.lease_ns / 1000000);
}

bool fences_refuse(struct error *error)
{
    return error_set(error, "another node has taken over this node's partitions");
}

#define STILL_OURS                                                                                 \
    "SELECT FROM partition WHERE run = $3 AND (number, fence) IN "                                 \
    "(SELECT * FROM unnest($1::bigint[], $2::bigint[]))"

bool fences_check(struct pg_store *db, const struct partition_set *partitions, bool hold,
                  struct error *error)
{
    struct pg_batch fences = {.types = "ii"};
    struct sql_value values[] = {[2] = sql_integer(db->link.run)};
    bool asked = true;
    int64_t ours = 0;

    FOR_EACH_PARTITION (partition, partitions)
        asked = asked &&
                pg_batch_add(&fences,
                             SQL_VALUES(sql_integer(partition), sql_integer(db->fences[partition])),
                             error);
    if (asked) {
        pg_batch_values(&fences, values);
        asked = pg_number(&db->link,
                          hold ? "SELECT count(*) FROM (" STILL_OURS " FOR SHARE) AS ours"
                               : "SELECT count(*) FROM (" STILL_OURS ") AS ours",
                          values, &ours, error);
    }
    pg_batch_clear(&fences);
    return asked && (ours == partitions_count(partitions) || fences_refuse(error));
}

/* Those that are on the move come first, as provisioning waits for them. */
static bool take_free(struct pg_store *db, unsigned count, struct error *error)
{
    return db_run(
        db,
        "UPDATE partition SET (host, run) = (SELECT host, run FROM member WHERE run = $1), "
        "fence = fence + 1, loaded = false, moving_until = "
        "CASE WHEN moving_until > now() THEN now() + $3 * interval '1 ms' END "
        "WHERE EXISTS (SELECT FROM member WHERE run = $1) AND number = ANY (ARRAY("
        "SELECT number FROM partition WHERE run IS NULL ORDER BY moving_until, number "
        "LIMIT $2 FOR UPDATE SKIP LOCKED))",
        SQL_VALUES(sql_integer(db->link.run), sql_integer(count), lease_ms(db)), error);
}

bool shared_claim(struct store *store, unsigned more, struct partition_set *owned, bool *went_back,
                  struct error *error)
{
    struct pg_store *db = pg_store_of(store);
    PGresult *rows =
        partitions_finish_giving(db, error) && (more == 0 || take_free(db, more, error))
            ? db_query(db, "SELECT number, run, fence, epoch FROM partition", NULL, error)
            : NULL;

    *went_back = false;
    if (!rows)
        return false;
    db->owned = (struct partition_set){0};
    for (int i = 0; i < PQntuples(rows); i++) {
        unsigned partition = (uint64_t)pg_integer(rows, i, 0) % PARTITIONS;

        if (pg_integer(rows, i, 1) == db->link.run)
            partitions_add(&db->owned, partition);
        *went_back |= pg_integer(rows, i, 2) < db->fences[partition];
        db->fences[partition] = pg_integer(rows, i, 2);
        db->epochs[partition] = pg_integer(rows, i, 3);
    }
    PQclear(rows);
    *owned = db->owned;
    return true;
}

/* A change that fell between two owners has reached no serving node, and a Reset makes it good. */
bool shared_settle(struct store *store, const struct partition_set *partitions, struct error *error)
{
    struct pg_store *db = pg_store_of(store);
    struct pg_partitions list = pg_partitions(partitions);

    return db_run(
        db,
        "UPDATE partition SET loaded = true, followed = NULL, moving_until = NULL, resets_owed = "
        "resets_owed + CASE WHEN followed < $3 AND known_as <> '{}' AND "
        "(followed < (SELECT horizon FROM run) OR EXISTS (SELECT FROM change "
        "WHERE revision > followed AND revision <= $3 "
        "AND (part = number OR kind = 'profile'))) THEN 1 ELSE 0 END "
        "WHERE " THESE_OF_OURS,
        SQL_VALUES(pg_partitions_value(&list), sql_integer(db->link.run),
                   sql_integer(db->following.all)),
        error);
}

bool partitions_finish_giving(struct pg_store *db, struct error *error)
{
    struct pg_partitions list = pg_partitions(&db->giving);

    if (partitions_count(&db->giving) == 0)
        return true;

    /* Provisioning waits only for those that were in service. */
    PGresult *rows = db_query(
        db,
        "UPDATE partition SET host = NULL, run = NULL, fence = fence + 1, "
        "followed = coalesce(followed, $3), "
        "moving_until = CASE WHEN loaded THEN now() + $4 * interval '1 ms' END, "
        "known_as = CASE WHEN loaded AND host <> ALL (known_as) AND EXISTS (SELECT FROM state "
        "WHERE part = number AND (mme_node IS NOT NULL OR sgsn_node IS NOT NULL)) "
        "THEN known_as || host ELSE known_as END "
        "WHERE " THESE_OF_OURS " RETURNING number, fence, " ANNOUNCE,
        SQL_VALUES(pg_partitions_value(&list), sql_integer(db->link.run),
                   sql_integer(db->giving_since), lease_ms(db)),
        error);
    if (!rows)
        return false;
    for (int i = 0; i < PQntuples(rows); i++)
        db->fences[(uint64_t)pg_integer(rows, i, 0) % PARTITIONS] = pg_integer(rows, i, 1);
    db->giving = (struct partition_set){0};
    PQclear(rows);
    return true;
}

bool shared_give_up(struct store *store, const struct partition_set *partitions,
                    struct error *error)
{
    struct pg_store *db = pg_store_of(store);

    if (partitions_count(&db->giving) == 0)
        db->giving_since = db->following.all;
    db->giving = partitions_with(db->giving, partitions);
    db->owned = partitions_without(db->owned, partitions);
    return partitions_finish_giving(db, error);
}

struct host_walk {
    host_visit *visit;
    void *context;
};

static bool visit_host(void *context, const struct sql_value *row, struct error *error)
{
    const struct host_walk *walk = context;

    return walk->visit(walk->context, row[0].bytes, error);
}

bool shared_each_known_as(struct store *store, const struct partition_set *partitions,
                          host_visit *visit, void *context, struct error *error)
{
    struct pg_store *db = pg_store_of(store);
    struct pg_partitions list = pg_partitions(partitions);

    return db_walk(db, WALK "SELECT DISTINCT unnest(known_as) FROM partition WHERE " THESE_OF_OURS,
                   SQL_VALUES(pg_partitions_value(&list), sql_integer(db->link.run)), visit_host,
                   &(struct host_walk){visit, context}, error);
}

/* Serving nodes that have been reset register again, and so forget the earlier owners. */
bool shared_note_resets(struct store *store, const int64_t sent[PARTITIONS], bool delivered,
                        struct error *error)
{
    struct pg_store *db = pg_store_of(store);
    struct pg_batch counts = {.types = "i"};
    struct sql_value array;
    bool noted = true;

    for (unsigned partition = 0; noted && partition < PARTITIONS; partition++)
        noted = pg_batch_add(&counts, SQL_VALUES(sql_integer(sent[partition])), error);
    if (noted) {
        pg_batch_values(&counts, &array);
        noted =
            db_run(db,
                   "UPDATE partition SET resets_sent = sent, "
                   "known_as = CASE WHEN sent < resets_owed OR $3 = 0 THEN known_as ELSE '{}' END "
                   "FROM unnest($1::bigint[]) WITH ORDINALITY AS given (sent, place) "
                   "WHERE number = place - 1 AND run = $2 AND resets_sent < sent",
                   SQL_VALUES(array, sql_integer(db->link.run), sql_integer(delivered)), error);
    }
    pg_batch_clear(&counts);
    return noted;
}

bool shared_skip_sqns(struct store *store, int64_t margins, struct error *error)
{
    struct pg_store *db = pg_store_of(store);

    return members_are_absent(db, "SQNs are skipped", error) &&
           db_run(
               db,
               "WITH evicted AS (UPDATE member SET run = NULL, state = 'stopped', partitions = 0) "
               "UPDATE partition SET epoch = epoch + $1, fence = fence + 1, "
               "resets_owed = resets_owed + 1, known_as = ARRAY(SELECT host FROM member)",
               SQL_VALUES(sql_integer(margins)), error);
}
