/* The connection, its transactions, the record of runs, and the profiles. */
#include "controlplane/store/sqlite/database.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "controlplane/store/state_dir.h"

enum {
    BUSY_TIMEOUT_MS = 2000
};

static const char pragmas[] = "PRAGMA journal_mode = WAL;"
                              "PRAGMA synchronous = FULL;"
                              "PRAGMA secure_delete = ON;"  /* deleted keys are overwritten */
                              "PRAGMA temp_store = MEMORY;" /* and none reaches /tmp */
                              "PRAGMA cache_size = -131072;"
                              "PRAGMA wal_autocheckpoint = 8192;"
                              "PRAGMA journal_size_limit = 67108864;";

static void end_queries(struct database *database)
{
    for (size_t i = 0; i < STATEMENTS_MAX && database->statements[i].sql; i++)
        sqlite3_reset(database->statements[i].prepared);
}

static bool begin(struct store *store, struct error *error)
{
    end_queries(database_of(store));
    return sql_run(database_of(store), "BEGIN IMMEDIATE", NULL, error);
}

static void roll_back(struct database *database)
{
    end_queries(database);
    if (!sqlite3_get_autocommit(database->connection))
        sqlite3_exec(database->connection, "ROLLBACK", NULL, NULL, NULL);
}

/* In WAL mode SQLite would go on writing to a file that no later start can find. */
static bool files_are_in_place(struct database *database, struct error *error)
{
    const char *path = sqlite3_db_filename(database->connection, "main");
    const char *log = sqlite3_filename_wal(path);
    int moved = 0;

    sqlite3_file_control(database->connection, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
    return (!moved && access(log, F_OK) == 0) ||
           error_set(error, "%s has been removed or replaced", moved ? path : log);
}

static bool commit(struct store *store, struct error *error)
{
    struct database *database = database_of(store);

    end_queries(database);
    database->uncommitted =
        !files_are_in_place(database, error) || !sql_run(database, "COMMIT", NULL, error);
    if (!database->uncommitted)
        return true;

    /* If only its fsync failed, the transaction is whole in the log, where recovery from a crash
     * would find it. The next one is written over it, whether or not that one is synchronised. */
    if (sqlite3_extended_errcode(database->connection) == SQLITE_IOERR_FSYNC) {
        roll_back(database);
        schema_touch(database);
    }
    return false;
}

static void release(struct store *store)
{
    struct database *database = database_of(store);

    roll_back(database);
    if (database->uncommitted)
        memset(database->node_rows, 0, sizeof database->node_rows);
    database->uncommitted = false;
}

static bool start_run(struct store *store, bool *reset_owed, struct error *error)
{
    struct database *database = database_of(store);
    int64_t owed = 0;
    bool started =
        begin(store, error) &&
        sql_run(database,
                "UPDATE run SET epoch = epoch + running, reset_owed = reset_owed OR running, "
                "running = 1",
                NULL, error) &&
        sql_number(database, "SELECT epoch FROM run", NULL, &database->epoch, error) &&
        sql_number(database, "SELECT reset_owed FROM run", NULL, &owed, error) &&
        commit(store, error);

    release(store);

    /* So that the database tells of a crash even if its log is then lost or damaged. */
    if (started)
        sqlite3_exec(database->connection, "PRAGMA wal_checkpoint(TRUNCATE)", NULL, NULL, NULL);
    *reset_owed = owed;
    return started;
}

static bool end_run(struct store *store, bool reset_owed, struct error *error)
{
    return sql_run(database_of(store), "UPDATE run SET running = 0, reset_owed = ?",
                   SQL_VALUES(sql_integer(reset_owed)), error);
}

static bool each_profile(struct store *store, profile_visit *visit, void *context,
                         struct error *error)
{
    struct database *database = database_of(store);
    sqlite3_stmt *query = sql_query(database, "SELECT name, source FROM profile", NULL, error);
    enum read_step step;

    while ((step = sql_step(database, query, error)) == READ_ITEM)
        if (!visit(context, (const char *)sqlite3_column_text(query, 0), sql_column_bytes(query, 1),
                   error))
            return false;
    return step == READ_END;
}

static bool put_profile(struct store *store, const char *name, struct span source,
                        struct error *error)
{
    return sql_run(database_of(store), "REPLACE INTO profile VALUES (?, ?)",
                   SQL_VALUES(sql_text(span_of_text(name)), sql_blob(source)), error);
}

static bool delete_profile(struct store *store, const char *name, struct error *error)
{
    return sql_run(database_of(store), "DELETE FROM profile WHERE name = ?",
                   SQL_VALUES(sql_text(span_of_text(name))), error);
}

static void close_database(struct store *store)
{
    struct database *database = database_of(store);

    sqlite_end_backup(store);
    seal_free(database->seal);
    for (size_t i = 0; i < STATEMENTS_MAX; i++)
        sqlite3_finalize(database->statements[i].prepared);
    sqlite3_close(database->connection);
    free(database);
}

static const struct store_operations operations = {
    .close = close_database,
    .start_run = start_run,
    .end_run = end_run,
    .begin = begin,
    .commit = commit,
    .release = release,
    .count_subscribers = sqlite_count_subscribers,
    .load_subscribers = sqlite_load_subscribers,
    .find_subscriber = sqlite_find_subscriber,
    .each_subscriber = sqlite_each_subscriber,
    .put_subscriber = sqlite_put_subscriber,
    .delete_subscriber = sqlite_delete_subscriber,
    .save_state = sqlite_save_state,
    .each_profile = each_profile,
    .each_profile_user = sqlite_each_profile_user,
    .put_profile = put_profile,
    .delete_profile = delete_profile,
    .each_imei_rule = sqlite_each_imei_rule,
    .each_range_rule = sqlite_each_range_rule,
    .change_rules = sqlite_change_rules,
    .begin_backup = sqlite_begin_backup,
    .continue_backup = sqlite_continue_backup,
    .end_backup = sqlite_end_backup,
};

/* SQLite would let everyone read a new file. It gives its journals the mode of the database. */
bool database_create_file(const char *path, struct error *error)
{
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    bool made = (fd >= 0 && fchmod(fd, S_IRUSR | S_IWUSR) == 0) ||
                error_set(error, "%s: %s", path, strerror(errno));

    if (fd >= 0)
        close(fd);
    return made;
}

static bool set_up(struct database *database, const char *path, struct error *error)
{
    if (sqlite3_open_v2(path, &database->connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX,
                        NULL) != SQLITE_OK)
        return error_set(error, "%s: %s", path, sqlite3_errmsg(database->connection));
    sqlite3_extended_result_codes(database->connection, true);
    sqlite3_busy_timeout(database->connection, BUSY_TIMEOUT_MS);

    /* Checked first, since even the pragmas write to a file that may not be ours. */
    return schema_check(database, error) && sql_script(database, pragmas, error) &&
           state_define_functions(database, error) && begin(&database->store, error) &&
           schema_migrate(database, error) && commit(&database->store, error);
}

struct database *database_open(const char *path, struct error *error)
{
    struct database *database = calloc(1, sizeof *database);

    if (!database) {
        error_set(error, "out of memory");
        return NULL;
    }
    database->store.operations = &operations;
    if (database_create_file(path, error) && set_up(database, path, error))
        return database;
    close_database(&database->store);
    return NULL;
}

struct store *store_open_sqlite(const struct store_settings *settings, struct error *error)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/%s", settings->state_dir, STORE_FILE_NAME);

    struct database *database = database_open(path, error);
    if (database && keys_set_up(database, settings, error))
        return &database->store;
    if (database)
        close_database(&database->store);
    return NULL;
}
