/* Write-behind. A batch first takes a share lock on its partitions' rows, under their fencing
 * numbers. So it commits before any change of owner, or not at all. */
#include "controlplane/store/postgresql/database.h"

enum {
    SAVE_ROWS_MAX = 65536,
    SAVE_BYTES_MAX = 16 << 20,
    SAVE_COLUMNS = STATE_COUNT + 2,
};

#define IS_BURIED  "(state.buried_at > $18)"
#define GIVEN_SQN  "add_margins(excluded.sqn, " IS_BURIED "::integer)"
#define STORED_SQN "add_margins(state.sqn, excluded.epoch - state.epoch)"

/* The SQN is the later of the two, in sqn_after's order. A subquery without a row gives NULLs. */
bool saves_send(struct pg_store *db, struct error *error)
{
    struct sql_value values[SAVE_COLUMNS + 1] = {[SAVE_COLUMNS] =
                                                     sql_integer(db->following.deletions)};

    pg_batch_values(&db->saves, values);
    return fences_check(db, &db->saving, true, error) &&
           pg_run(&db->link,
                  "INSERT INTO state (" STATE_COLUMNS ", owner, part) "
                  "SELECT * FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[], "
                  "$5::bytea[], $6::bigint[], $7::bigint[], $8::bigint[], $9::bigint[], "
                  "$10::bytea[], $11::bigint[], $12::bigint[], $13::bigint[], $14::bigint[], "
                  "$15::bytea[], $16::bigint[], $17::bigint[]) ON CONFLICT (owner) DO UPDATE SET "
                  "sqn = CASE WHEN excluded.rewinds > state.rewinds THEN " GIVEN_SQN
                  " WHEN excluded.rewinds < state.rewinds THEN " STORED_SQN
                  " ELSE greatest(" GIVEN_SQN ", " STORED_SQN ") END, "
                  "rewinds = greatest(state.rewinds, excluded.rewinds), epoch = excluded.epoch, "
                  "(" LEARNT_COLUMNS ") = (SELECT excluded.imeisv, excluded.dynamic, "
                  "excluded.mme_node, excluded.mme_flags, excluded.mme_features1, "
                  "excluded.mme_features2, excluded.mme_plmn, excluded.sgsn_node, "
                  "excluded.sgsn_flags, excluded.sgsn_features1, excluded.sgsn_features2, "
                  "excluded.sgsn_plmn WHERE NOT " IS_BURIED ")",
                  values, error);
}

bool pg_save_state(struct store *store, const struct subscriber_state *state, struct error *error)
{
    struct pg_store *db = pg_store_of(store);
    unsigned partition = partition_of(state->key.imsi);
    struct sql_value values[SAVE_COLUMNS] = {[STATE_COUNT] = state_key(state->key),
                                             sql_integer(partition)};
    int64_t rows[NODE_KINDS];

    if (!partitions_have(&db->owned, partition))
        return fences_refuse(error);
    for (size_t kind = 0; kind < NODE_KINDS; kind++)
        if (!pg_nodes_find_row(db, state->at[kind].node, state->key.visitor, &rows[kind], error))
            return false;
    state_to_values(state, db->epochs[partition], rows, values);
    partitions_add(&db->saving, partition);
    db->saves.types = "iiiibiiiibiiiibii";
    return pg_batch_add(&db->saves, values, error) &&
           ((db->saves.rows < SAVE_ROWS_MAX && db->saves.bytes < SAVE_BYTES_MAX) ||
            db_flush(db, error));
}
