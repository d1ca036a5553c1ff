#include "controlplane/store/sqlite/database.h"

bool sql_failed(struct database *database, struct error *error)
{
    int code = sqlite3_errcode(database->connection) & UINT8_MAX;
    int cause = sqlite3_system_errno(database->connection);

    error_set(error, "%s", sqlite3_errmsg(database->connection));
    if (cause != 0 && (code == SQLITE_IOERR || code == SQLITE_CANTOPEN))
        error_set(error, "%s (%s)", sqlite3_errmsg(database->connection), strerror(cause));
    return error_prefix(error, "%s", sqlite3_db_filename(database->connection, "main"));
}

static sqlite3_stmt *prepare(struct database *database, const char *sql, struct error *error)
{
    for (size_t i = 0; i < STATEMENTS_MAX; i++) {
        if (!database->statements[i].sql) {
            if (sqlite3_prepare_v3(database->connection, sql, -1, SQLITE_PREPARE_PERSISTENT,
                                   &database->statements[i].prepared, NULL) != SQLITE_OK) {
                sql_failed(database, error);
                return NULL;
            }
            database->statements[i].sql = sql;
        }
        if (database->statements[i].sql == sql)
            return database->statements[i].prepared;
    }
    error_set(error, "the store has more than %d statements", STATEMENTS_MAX);
    return NULL;
}

static int bind_value(sqlite3_stmt *query, int index, const struct sql_value *value)
{
    struct span bytes = value->bytes;

    switch (value->type) {
    case SQL_INTEGER:
        return sqlite3_bind_int64(query, index, value->integer);
    case SQL_TEXT:
        return sqlite3_bind_text(query, index, (const char *)bytes.data, (int)bytes.len, NULL);
    case SQL_BLOB:
        return sqlite3_bind_blob(query, index, bytes.data, (int)bytes.len, NULL);
    default:
        return sqlite3_bind_null(query, index);
    }
}

sqlite3_stmt *sql_query(struct database *database, const char *sql, const struct sql_value *values,
                        struct error *error)
{
    sqlite3_stmt *query = prepare(database, sql, error);

    if (!query)
        return NULL;
    sqlite3_reset(query);
    for (int i = 0, count = values ? sqlite3_bind_parameter_count(query) : 0; i < count; i++) {
        if (bind_value(query, i + 1, &values[i]) != SQLITE_OK) {
            sql_failed(database, error);
            return NULL;
        }
    }
    return query;
}

enum read_step sql_step(struct database *database, sqlite3_stmt *query, struct error *error)
{
    if (!query)
        return READ_FAILED;

    int code = sqlite3_step(query);
    if (code == SQLITE_ROW || code == SQLITE_DONE)
        return code == SQLITE_ROW ? READ_ITEM : READ_END;
    sql_failed(database, error);
    return READ_FAILED;
}

bool sql_run(struct database *database, const char *sql, const struct sql_value *values,
             struct error *error)
{
    return sql_step(database, sql_query(database, sql, values, error), error) != READ_FAILED;
}

bool sql_script(struct database *database, const char *sql, struct error *error)
{
    return sqlite3_exec(database->connection, sql, NULL, NULL, NULL) == SQLITE_OK ||
           sql_failed(database, error);
}

bool sql_number(struct database *database, const char *sql, const struct sql_value *values,
                int64_t *number, struct error *error)
{
    sqlite3_stmt *query = sql_query(database, sql, values, error);
    enum read_step step = sql_step(database, query, error);

    *number = step == READ_ITEM ? sqlite3_column_int64(query, 0) : 0;
    if (step == READ_FAILED)
        return false;
    return sqlite3_reset(query) == SQLITE_OK || sql_failed(database, error);
}

struct span sql_column_bytes(sqlite3_stmt *query, int column)
{
    const uint8_t *data = sqlite3_column_blob(query, column);

    return (struct span){data, data ? (size_t)sqlite3_column_bytes(query, column) : 0};
}

/* The values are unprotected, which is safe on a connection that has no mutex. */
void sql_row(sqlite3_stmt *query, struct sql_value *values, int count)
{
    for (int i = 0; i < count; i++) {
        sqlite3_value *value = sqlite3_column_value(query, i);
        int type = sqlite3_value_type(value);

        values[i] = (struct sql_value){0};
        if (type == SQLITE_INTEGER) {
            values[i] = sql_integer(sqlite3_value_int64(value));
        } else if (type != SQLITE_NULL) {
            const uint8_t *data = sqlite3_value_blob(value);
            values[i] = sql_blob((struct span){data, data ? sqlite3_value_bytes(value) : 0});
        }
    }
}
