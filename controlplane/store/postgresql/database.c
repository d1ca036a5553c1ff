#include "controlplane/store/postgresql/database.h"

enum {
    ROW_COLUMNS_MAX = PROVISIONED_COUNT + STATE_COUNT
};

/* A walk may be ended early, so its first page is short. */
#define FETCH_FIRST "FETCH 256 FROM walk"
#define FETCH_MORE  "FETCH 4096 FROM walk"

enum {
    FIRST_PAGE_ROWS = 256,
    PAGE_ROWS = 4096,
};

bool db_flush(struct pg_store *db, struct error *error)
{
    if (db->transaction == TRANSACTION_WANTED) {
        db->transaction = TRANSACTION_OPEN;
        if (!pg_script(&db->link, "BEGIN", error))
            return false;
    }

    bool sent = (db->puts.rows == 0 || puts_send(db, error)) &&
                (db->saves.rows == 0 || saves_send(db, error));
    pg_batch_clear(&db->puts);
    pg_batch_clear(&db->saves);
    db->saving = (struct partition_set){0};
    return sent;
}

PGresult *db_query(struct pg_store *db, const char *sql, const struct sql_value *values,
                   struct error *error)
{
    return db_flush(db, error) ? pg_query(&db->link, sql, values, error) : NULL;
}

bool db_run(struct pg_store *db, const char *sql, const struct sql_value *values,
            struct error *error)
{
    return db_flush(db, error) && pg_run(&db->link, sql, values, error);
}

bool db_number(struct pg_store *db, const char *sql, const struct sql_value *values,
               int64_t *number, struct error *error)
{
    *number = 0;
    return db_flush(db, error) && pg_number(&db->link, sql, values, number, error);
}

static bool begin(struct store *store, struct error *error)
{
    struct pg_store *db = pg_store_of(store);

    (void)error;
    if (db->transaction == TRANSACTION_NONE)
        db->transaction = TRANSACTION_WANTED;
    return true;
}

bool db_walk(struct pg_store *db, const char *sql, const struct sql_value *values, row_visit *visit,
             void *context, struct error *error)
{
    struct sql_value row[ROW_COLUMNS_MAX];
    struct error later;
    bool walking = true;

    if (!begin(&db->store, error) || !db_run(db, sql, values, error))
        return false;
    for (bool first = true, more = true; walking && more; first = false) {
        PGresult *page = pg_query(&db->link, first ? FETCH_FIRST : FETCH_MORE, NULL, error);

        walking = page != NULL;
        more = PQntuples(page) == (first ? FIRST_PAGE_ROWS : PAGE_ROWS);
        for (int i = 0; walking && i < PQntuples(page); i++) {
            pg_row(page, i, row);
            walking = visit(context, row, error);
        }
        PQclear(page);
    }
    return pg_script(&db->link, "CLOSE walk", walking ? error : &later) && walking;
}

bool db_may_change(struct pg_store *db, struct error *error)
{
    db->journalled = true;
    return (db->locked && db->transaction != TRANSACTION_NONE) ||
           error_set(error, "a change was made outside the cluster's lock");
}

static void end_transaction(struct pg_store *db)
{
    db->transaction = TRANSACTION_NONE;
    db->journalled = db->nodes.uncommitted = false;
    lookahead_clear(&db->lookahead);
}

/* COMMIT of a transaction that has failed is no error to the server, which rolls it back. */
static bool commit(struct store *store, struct error *error)
{
    struct pg_store *db = pg_store_of(store);
    int64_t revision = db->committed;

    if (!db_flush(db, error) ||
        (db->journalled &&
         !db_number(db, "UPDATE run SET revision = revision + 1 RETURNING revision, " ANNOUNCE,
                    NULL, &revision, error)))
        return false;
    if (PQtransactionStatus(db->link.connection) != PQTRANS_INTRANS)
        return error_set(error, "PostgreSQL: the transaction has failed");
    if (!pg_script(&db->link, "COMMIT", error))
        return db->link.connection ? false : error_prefix(error, "the outcome is unknown");
    db->committed = revision;
    end_transaction(db);
    return true;
}

int64_t shared_committed(const struct store *store)
{
    return ((const struct pg_store *)store)->committed;
}

bool shared_is_connected(const struct store *store)
{
    return ((const struct pg_store *)store)->link.connection != NULL;
}

static void release(struct store *store)
{
    struct pg_store *db = pg_store_of(store);
    struct error ignored;

    pg_batch_clear(&db->puts);
    pg_batch_clear(&db->saves);
    db->saving = (struct partition_set){0};
    if (db->transaction == TRANSACTION_OPEN && !pg_script(&db->link, "ROLLBACK", &ignored))
        pg_disconnect(&db->link);
    if (db->nodes.uncommitted)
        pg_nodes_forget(&db->nodes);
    end_transaction(db);
    if (!db->locked)
        pg_rest(&db->link);
}

/* The lock is the session's, not the transaction's, as a handover commits several under it. */
bool shared_lock(struct store *store, enum lock_purpose purpose, bool *locked, struct error *error)
{
    struct pg_store *db = pg_store_of(store);
    int64_t taken, moving = 0;
    bool asked = db_number(db, "SELECT pg_try_advisory_lock(" LOCK_KEY ")", NULL, &taken, error);

    db->locked = taken;
    if (taken && purpose == LOCK_FOR_CHANGE)
        asked = db_number(db, "SELECT count(*) FROM partition WHERE moving_until > now()", NULL,
                          &moving, error);
    *locked = asked && taken && moving == 0;
    if (!*locked)
        shared_unlock(store);
    return asked;
}

void shared_unlock(struct store *store)
{
    struct pg_store *db = pg_store_of(store);
    struct error ignored;

    release(store);
    if (db->locked && !pg_script(&db->link, "SELECT pg_advisory_unlock_all()", &ignored))
        pg_disconnect(&db->link);
    db->locked = false;
    pg_rest(&db->link);
}

void shared_set_patience(struct store *store, const _Atomic int64_t *until)
{
    struct pg_store *db = pg_store_of(store);

    db->link.patience_ns = db->settings->cluster.lease_ns;
    db->link.patient_until = until;
}

struct profile_walk {
    profile_visit *visit;
    void *context;
};

static bool visit_profile(void *context, const struct sql_value *row, struct error *error)
{
    const struct profile_walk *walk = context;

    return walk->visit(walk->context, (const char *)row[0].bytes.data, row[1].bytes, error);
}

static bool each_profile(struct store *store, profile_visit *visit, void *context,
                         struct error *error)
{
    return db_walk(pg_store_of(store), WALK "SELECT name, source FROM profile", NULL, visit_profile,
                   &(struct profile_walk){visit, context}, error);
}

#define NOTE_PROFILE                                                                               \
    "WITH noted AS (INSERT INTO change (revision, kind) VALUES (" NEXT_REVISION ", 'profile')) "

static bool put_profile(struct store *store, const char *name, struct span source,
                        struct error *error)
{
    return db_may_change(pg_store_of(store), error) &&
           db_run(pg_store_of(store),
                  NOTE_PROFILE "INSERT INTO profile VALUES ($1, $2) "
                               "ON CONFLICT (name) DO UPDATE SET source = excluded.source",
                  SQL_VALUES(sql_string(name), sql_blob(source)), error);
}

static bool delete_profile(struct store *store, const char *name, struct error *error)
{
    return db_may_change(pg_store_of(store), error) &&
           db_run(pg_store_of(store), NOTE_PROFILE "DELETE FROM profile WHERE name = $1",
                  SQL_VALUES(sql_string(name)), error);
}

static bool begin_backup(struct store *store, const char *path, struct fault *fault)
{
    (void)store;
    (void)path;
    return fault_set(fault, FAULT_INVALID,
                     "the store is on PostgreSQL: back it up with pg_dump or pg_basebackup");
}

static void close_store(struct store *store)
{
    struct pg_store *db = pg_store_of(store);

    pg_disconnect(&db->link);
    db->transaction = TRANSACTION_NONE;
    release(store);
    pg_nodes_forget(&db->nodes);
    seal_free(db->seal);
    free(db);
}

/* No backup begins, so none is continued or ended. */
static const struct store_operations operations = {
    .close = close_store,
    .start_run = pg_start_run,
    .end_run = pg_end_run,
    .begin = begin,
    .commit = commit,
    .release = release,
    .count_subscribers = pg_count_subscribers,
    .load_subscribers = pg_load_subscribers,
    .find_subscriber = pg_find_subscriber,
    .each_subscriber = pg_each_subscriber,
    .put_subscriber = pg_put_subscriber,
    .delete_subscriber = pg_delete_subscriber,
    .save_state = pg_save_state,
    .each_profile = each_profile,
    .each_profile_user = pg_each_profile_user,
    .put_profile = put_profile,
    .delete_profile = delete_profile,
    .each_imei_rule = pg_each_imei_rule,
    .each_range_rule = pg_each_range_rule,
    .change_rules = pg_change_rules,
    .begin_backup = begin_backup,
};

struct store *store_open_postgresql(const struct store_settings *settings, struct error *error)
{
    struct pg_store *db = calloc(1, sizeof *db);

    if (!db) {
        error_set(error, "out of memory");
        return NULL;
    }
    db->store.operations = &operations;
    db->settings = db->link.settings = settings;
    if (!shared_check_conninfo(settings->postgresql, error) || !pg_schema_set_up(db, error) ||
        !pg_keys_set_up(db, error)) {
        close_store(&db->store);
        return NULL;
    }
    release(&db->store);
    return &db->store;
}
