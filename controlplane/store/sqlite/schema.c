#include <stdio.h>

#include "controlplane/store/schema.h"
#include "controlplane/store/sqlite/database.h"

enum {
    SECANT_APPLICATION_ID = 0x53454354 /* "SECT" */
};

static bool read_version(struct database *database, int64_t *version, struct error *error)
{
    const char *path = sqlite3_db_filename(database->connection, "main");
    int64_t application, objects;

    if (!sql_number(database, "PRAGMA user_version", NULL, version, error) ||
        !sql_number(database, "PRAGMA application_id", NULL, &application, error) ||
        !sql_number(database, "SELECT count(*) FROM sqlite_schema", NULL, &objects, error))
        return false;
    if (*version < 0 || ((objects > 0 || *version > 0) && application != SECANT_APPLICATION_ID))
        return error_set(error, "%s: this database is not a Secant store", path);
    return schema_is_known(*version, error) || error_prefix(error, "%s", path);
}

bool schema_check(struct database *database, struct error *error)
{
    int64_t version;

    return read_version(database, &version, error);
}

void schema_touch(struct database *database)
{
    char stamp[64];

    snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d", SECANT_APPLICATION_ID);
    sqlite3_exec(database->connection, stamp, NULL, NULL, NULL);
}

bool schema_migrate(struct database *database, struct error *error)
{
    char stamp[128];
    int64_t version;

    if (!read_version(database, &version, error))
        return false;
    for (size_t step = (size_t)version; step < (size_t)schema_version; step++) {
        snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %zu",
                 SECANT_APPLICATION_ID, step + 1);
        if (!sql_script(database, schema_steps[step].sqlite, error) ||
            !sql_script(database, stamp, error))
            return false;
    }
    return true;
}
