/* What the files of the SQLite back end share: the connection, and statements with bound values. */
#pragma once

#include <sqlite3.h>

#include "controlplane/store/rows.h"
#include "controlplane/store/vector.h"

enum {
    STATEMENTS_MAX = 96
};

struct database {
    struct store store;
    sqlite3 *connection;
    int64_t epoch;     /* the number of unclean stops so far */
    struct seal *seal; /* NULL if the keys are in the clear */

    /* While a backup is under way. */
    sqlite3 *copy;
    sqlite3_backup *backup;

    struct {
        const char *sql;
        sqlite3_stmt *prepared;
    } statements[STATEMENTS_MAX];

    /* The row of each serving node, by its number in this process; 0 if it is not known. */
    int64_t node_rows[NODES_MAX + 1];
    bool uncommitted; /* some of those rows may be lost to a rollback */
};

static inline struct database *database_of(struct store *store)
{
    return (struct database *)store;
}

/* Sets the error from the connection's last one, and returns false. */
bool sql_failed(struct database *database, struct error *error);

/* `sql` is a constant, prepared once, with a value for each parameter. NULL on failure. */
sqlite3_stmt *sql_query(struct database *database, const char *sql, const struct sql_value *values,
                        struct error *error);

/* READ_FAILED for a NULL query, so that one check serves both. */
enum read_step sql_step(struct database *database, sqlite3_stmt *query, struct error *error);

/* For a statement that gives no rows. */
bool sql_run(struct database *database, const char *sql, const struct sql_value *values,
             struct error *error);

/* For statements without values that are run once. */
bool sql_script(struct database *database, const char *sql, struct error *error);

/* For one that gives a single number; 0 if it gives no row. */
bool sql_number(struct database *database, const char *sql, const struct sql_value *values,
                int64_t *number, struct error *error);

struct span sql_column_bytes(sqlite3_stmt *query, int column);

/* The first columns of the row, valid until the next step. */
void sql_row(sqlite3_stmt *query, struct sql_value *values, int count);

/* database.c */
bool database_create_file(const char *path, struct error *error); /* unless it exists; mode 0600 */
struct database *database_open(const char *path, struct error *error); /* without its seal */

/* keys.c */
bool keys_set_up(struct database *database, const struct store_settings *settings,
                 struct error *error);

/* schema.c */
bool schema_check(struct database *database, struct error *error);
bool schema_migrate(struct database *database, struct error *error);
void schema_touch(struct database *database); /* tries a write that changes nothing */

/* state.c */

/* The serving nodes of a load, each interned when a subscriber first refers to it. */
struct node_map {
    struct database *database;
    struct vector entries;
};

bool state_define_functions(struct database *database, struct error *error);
bool state_raise_sqn(struct database *database, struct subscriber_key key, uint64_t sqn,
                     struct error *error);
bool state_bury(struct database *database, struct subscriber_key key, struct error *error);
bool state_merge_sqns(struct database *database, struct error *error); /* from schema "present" */
bool node_map_fill(struct node_map *nodes, struct error *error);
node_find node_map_find;
bool node_map_prune(const struct node_map *nodes, struct error *error); /* those never found */

/* The SQNs that deleted subscribers have left behind, each as a state with nothing else. */
bool sqlite_each_buried(struct store *store, subscriber_visit *visit, void *context,
                        struct error *error);

/* The operations that store.h describes. */
bool sqlite_count_subscribers(struct store *store, const struct partition_set *all, int64_t *count,
                              struct error *error);
bool sqlite_load_subscribers(struct store *store, const struct partition_set *all,
                             subscriber_visit *visit, void *context, struct error *error);
bool sqlite_find_subscriber(struct store *store, struct subscriber_key key,
                            struct stored_subscriber *subscriber, bool *found, struct error *error);
bool sqlite_put_subscriber(struct store *store, const struct subscriber_row *row,
                           struct fault *fault);
bool sqlite_delete_subscriber(struct store *store, struct subscriber_key key, struct error *error);
bool sqlite_save_state(struct store *store, const struct subscriber_state *state,
                       struct error *error);
bool sqlite_each_subscriber(struct store *store, struct subscriber_key after, size_t limit,
                            subscriber_visit *visit, void *context, struct error *error);
bool sqlite_each_profile_user(struct store *store, const char *name, bool only_with_overrides,
                              subscriber_visit *visit, void *context, struct error *error);
bool sqlite_each_imei_rule(struct store *store, digits_t first, digits_t last,
                           equipment_visit *visit, void *context, struct error *error);
bool sqlite_each_range_rule(struct store *store, equipment_visit *visit, void *context,
                            struct error *error);
bool sqlite_change_rules(struct store *store, const struct equipment_range *rules, size_t count,
                         struct rule_tally *tally, struct error *error);
bool sqlite_begin_backup(struct store *store, const char *path, struct fault *fault);
enum read_step sqlite_continue_backup(struct store *store, uint64_t *done, uint64_t *total,
                                      struct error *error);
void sqlite_end_backup(struct store *store);
