/* A connection to PostgreSQL, with values in binary both ways. It belongs to one thread.
 *
 * It is made when work begins, and again if it has broken meanwhile; but never in the midst of
 * work, which would go on without its transaction or its lock. */
#pragma once

#include <libpq-fe.h>
#include <stdatomic.h>

#include "controlplane/store/settings.h"
#include "controlplane/store/sql.h"
#include "lib/base/error.h"

#define NEWS_CHANNEL "secant"
#define ANNOUNCE     "pg_notify('" NEWS_CHANNEL "', '')"

/* pg_type's numbers. */
enum {
    TYPE_BOOL = 16,
    TYPE_BYTEA = 17,
    TYPE_INT8 = 20,
    TYPE_INT2 = 21,
    TYPE_INT4 = 23,
    TYPE_TEXT = 25,
};

struct pg_link {
    const struct store_settings *settings;
    const char *greeting;                 /* a script for each new connection, or NULL */
    int64_t patience_ns;                  /* for one statement; 0 for no limit */
    const _Atomic int64_t *patient_until; /* or NULL; until then that limit is waived */

    int64_t run; /* names the session, so that it can be ended when the run is; or 0 */
    PGconn *connection;
    int64_t connected_at;
    bool working; /* from a statement until pg_rest */
};

void pg_rest(struct pg_link *link);
void pg_disconnect(struct pg_link *link);

/* Names the session after the run, and ends any other of that name. */
bool pg_name_session(struct pg_link *link, int64_t run, struct error *error);

/* Ends a run's session, with whatever it has locked. */
bool pg_end_session(struct pg_link *link, int64_t run, struct error *error);

/* `sql` has a value for each of its parameters. An integer is sent as a bigint. The result is for
 * PQclear, and NULL on failure. */
PGresult *pg_query(struct pg_link *link, const char *sql, const struct sql_value *values,
                   struct error *error);
bool pg_run(struct pg_link *link, const char *sql, const struct sql_value *values,
            struct error *error);

/* For one that gives a single number or truth; 0 if it gives no row. */
bool pg_number(struct pg_link *link, const char *sql, const struct sql_value *values,
               int64_t *number, struct error *error);

/* For several statements, without values. */
bool pg_script(struct pg_link *link, const char *sql, struct error *error);

/* A boolean reads as an integer. Bytes are followed by a NUL, and last as long as the result. */
struct sql_value pg_value(const PGresult *result, int row, int column);
void pg_row(const PGresult *result, int row, struct sql_value *values);

static inline int64_t pg_integer(const PGresult *result, int row, int column)
{
    return pg_value(result, row, column).integer;
}

/* Whether an announcement has come since the last call. It never waits. */
bool pg_has_news(struct pg_link *link);
