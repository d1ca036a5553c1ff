/* What the network changes: SQNs, registrations, and the serving nodes that they refer to. */
#include "controlplane/store/sqlite/database.h"

/* The later of the stored SQN and the new one, in sqn_after's order. */
#define KEEP_LATER_SQN                                                                             \
    "sqn = CASE WHEN excluded.rewinds > rewinds THEN excluded.sqn "                                \
    "WHEN excluded.rewinds < rewinds THEN add_margins(sqn, excluded.epoch - epoch) "               \
    "ELSE max(excluded.sqn, add_margins(sqn, excluded.epoch - epoch)) END, "                       \
    "rewinds = max(rewinds, excluded.rewinds), epoch = excluded.epoch"

struct node_entry {
    int64_t row;
    const struct serving_node *node; /* NULL until it is referred to */
};

static void sql_add_margins(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    (void)count;
    sqlite3_result_int64(context, (int64_t)sqn_add_margins(sqlite3_value_int64(arguments[0]),
                                                           sqlite3_value_int64(arguments[1])));
}

bool state_define_functions(struct database *database, struct error *error)
{
    return sqlite3_create_function(database->connection, "add_margins", 2,
                                   SQLITE_UTF8 | SQLITE_DETERMINISTIC, NULL, sql_add_margins, NULL,
                                   NULL) == SQLITE_OK ||
           sql_failed(database, error);
}

/* Once a card has forced its counter back, the numbers above it may have been issued already. */
bool state_raise_sqn(struct database *database, struct subscriber_key key, uint64_t sqn,
                     struct error *error)
{
    return sql_run(database,
                   "INSERT INTO state (owner, sqn, rewinds, epoch) VALUES (?1, ?2, 0, ?3) "
                   "ON CONFLICT (owner) DO UPDATE SET sqn = ?2, epoch = ?3 "
                   "WHERE rewinds = 0 AND ?2 > add_margins(sqn, ?3 - epoch)",
                   SQL_VALUES(state_key(key), sql_integer(sqn), sql_integer(database->epoch)),
                   error);
}

/* The worker may be up to one margin ahead of the disk, and stays so until it hears of this. */
bool state_bury(struct database *database, struct subscriber_key key, struct error *error)
{
    if (key.visitor)
        return sql_run(database, "DELETE FROM state WHERE owner = ?", SQL_VALUES(state_key(key)),
                       error);
    return sql_run(database,
                   "REPLACE INTO state (owner, sqn, rewinds, epoch) "
                   "SELECT owner, add_margins(sqn, ?2 - epoch + 1), rewinds, ?2 "
                   "FROM state WHERE owner = ?1",
                   SQL_VALUES(state_key(key), sql_integer(database->epoch)), error);
}

bool state_merge_sqns(struct database *database, struct error *error)
{
    return sql_run(
        database,
        "INSERT INTO main.state (owner, sqn, rewinds, epoch) "
        "SELECT owner, add_margins(sqn, theirs.epoch + theirs.running - state.epoch), "
        "rewinds, ours.epoch FROM present.state, present.run AS theirs, main.run AS ours "
        "WHERE owner > 0 ON CONFLICT (owner) DO UPDATE SET " KEEP_LATER_SQN,
        NULL, error);
}

static bool find_node_row(struct database *database, const struct serving_node *node, int64_t *row,
                          struct error *error)
{
    *row = node ? database->node_rows[node->id] : 0;
    if (!node || *row != 0)
        return true;
    database->uncommitted = true;
    if (!sql_number(database,
                    "INSERT INTO node (host, realm, via) "
                    "VALUES (ifnull(?, x''), ifnull(?, x''), ifnull(?, x'')) "
                    "ON CONFLICT DO UPDATE SET host = host RETURNING id",
                    SQL_VALUES(sql_blob(node->host), sql_blob(node->realm), sql_blob(node->via)),
                    row, error))
        return false;
    database->node_rows[node->id] = *row;
    return true;
}

bool sqlite_save_state(struct store *store, const struct subscriber_state *state,
                       struct error *error)
{
    struct database *database = database_of(store);
    struct sql_value values[STATE_COUNT + 1];
    int64_t rows[NODE_KINDS];

    for (size_t kind = 0; kind < NODE_KINDS; kind++)
        if (!find_node_row(database, state->at[kind].node, &rows[kind], error))
            return false;
    state_to_values(state, database->epoch, rows, values);
    values[STATE_COUNT] = state_key(state->key);
    return sql_run(database,
                   "INSERT INTO state (" STATE_COLUMNS ", owner) "
                   "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) "
                   "ON CONFLICT (owner) DO UPDATE SET " KEEP_LATER_SQN
                   ", imeisv = ?4, dynamic = ?5, "
                   "mme_node = ?6, mme_flags = ?7, mme_features1 = ?8, mme_features2 = ?9, "
                   "mme_plmn = ?10, sgsn_node = ?11, sgsn_flags = ?12, sgsn_features1 = ?13, "
                   "sgsn_features2 = ?14, sgsn_plmn = ?15",
                   values, error);
}

bool node_map_fill(struct node_map *nodes, struct error *error)
{
    struct database *database = nodes->database;
    sqlite3_stmt *query = sql_query(database, "SELECT id FROM node ORDER BY id", NULL, error);
    enum read_step step;

    while ((step = sql_step(database, query, error)) == READ_ITEM) {
        struct node_entry entry = {.row = sqlite3_column_int64(query, 0)};
        if (!vector_add(&nodes->entries, &entry, sizeof entry, error))
            return false;
    }
    return step == READ_END;
}

bool node_map_prune(const struct node_map *nodes, struct error *error)
{
    const struct node_entry *entries = nodes->entries.items;

    for (size_t i = 0; i < nodes->entries.count; i++)
        if (!entries[i].node && !sql_run(nodes->database, "DELETE FROM node WHERE id = ?",
                                         SQL_VALUES(sql_integer(entries[i].row)), error))
            return false;
    return true;
}

static int compare_rows(const void *a, const void *b)
{
    return THREE_WAY(((const struct node_entry *)a)->row, ((const struct node_entry *)b)->row);
}

const struct serving_node *node_map_find(void *context, int64_t row, struct error *error)
{
    struct node_map *nodes = context;
    struct database *database = nodes->database;
    struct node_entry *entry = nodes->entries.count == 0
                                   ? NULL
                                   : bsearch(&(struct node_entry){.row = row}, nodes->entries.items,
                                             nodes->entries.count, sizeof *entry, compare_rows);

    if (!entry) {
        error_set(error, "its serving node is missing from the store");
        return NULL;
    }
    if (entry->node)
        return entry->node;

    sqlite3_stmt *query = sql_query(database, "SELECT host, realm, via FROM node WHERE id = ?",
                                    SQL_VALUES(sql_integer(row)), error);
    if (sql_step(database, query, error) != READ_ITEM)
        return NULL;
    entry->node = database->store.intern(database->store.intern_context, sql_column_bytes(query, 0),
                                         sql_column_bytes(query, 1), sql_column_bytes(query, 2));
    if (!entry->node)
        error_set(error, "there is no room for its serving node");
    return entry->node;
}

bool sqlite_each_buried(struct store *store, subscriber_visit *visit, void *context,
                        struct error *error)
{
    struct database *database = database_of(store);
    sqlite3_stmt *query =
        sql_query(database,
                  "SELECT owner, add_margins(sqn, ? - epoch), rewinds FROM state "
                  "WHERE owner > 0 AND owner NOT IN (SELECT imsi FROM subscriber)",
                  SQL_VALUES(sql_integer(database->epoch)), error);
    enum read_step step;

    while ((step = sql_step(database, query, error)) == READ_ITEM) {
        struct stored_subscriber buried = {.state.key.imsi = sqlite3_column_int64(query, 0),
                                           .state.sqn.last = sqlite3_column_int64(query, 1),
                                           .state.sqn.rewinds = sqlite3_column_int(query, 2)};
        if (!visit(context, &buried, error))
            return false;
    }
    return step == READ_END;
}
