/* Rows that go to the server in one statement, as an array for each column, for unnest(). */
#pragma once

#include "controlplane/store/sql.h"
#include "lib/base/error.h"
#include "lib/model/partition.h"

enum {
    BATCH_COLUMNS_MAX = 20,
    ARRAY_HEADER_SIZE = 5 * sizeof(uint32_t),
};

/* Starts as zeroes, but for `types`. */
struct pg_batch {
    const char *types; /* a letter for each column: i for bigint, t for text, b for bytea */
    size_t rows, bytes;
    struct pg_array {
        uint8_t *data;
        size_t len, capacity;
    } columns[BATCH_COLUMNS_MAX];
};

/* After a failure the batch is only good for clearing. */
bool pg_batch_add(struct pg_batch *batch, const struct sql_value *row, struct error *error);

/* Gives the arrays as parameters, valid until the batch changes. It must have a row. */
void pg_batch_values(struct pg_batch *batch, struct sql_value *values);

/* Wipes and frees the rows. */
void pg_batch_clear(struct pg_batch *batch);

/* A set as a smallint[]. Given as text, the server would parse it again for every row. */
struct pg_partitions {
    uint8_t data[ARRAY_HEADER_SIZE + PARTITIONS * (sizeof(uint32_t) + sizeof(uint16_t))];
    size_t len;
};

struct pg_partitions pg_partitions(const struct partition_set *partitions);

static inline struct sql_value pg_partitions_value(const struct pg_partitions *array)
{
    return sql_blob((struct span){array->data, array->len});
}
