/* From digits to a record that begins with them. It belongs to one worker.
 *
 * A slot is one word, a record's address beneath some bits of its key's hash, so that the key is
 * kept only in the record. That takes 11 to 16 bytes an entry and one cache miss, where rte_hash
 * takes 38 and two. */
#pragma once

#include "lib/base/digits.h"

/* All zero but `socket` is an empty index. */
struct index {
    uint64_t *slots; /* open addressing; 0 is unused */
    size_t size;
    size_t count, capacity;
    uint64_t seed; /* peers choose the visitors' keys, and must not be able to make them collide */
    int socket;
};

void index_destroy(struct index *index);

void *index_find(const struct index *index, digits_t key);

/* So that the cache misses of many look-ups overlap: first prefetch for every key, then guess each
 * and prefetch that record, and then find each. A guess is rarely wrong, and reads no record. */
void index_prefetch(const struct index *index, digits_t key);
void *index_guess(const struct index *index, digits_t key);

/* Adds or replaces. A full index grows on the spot, which stalls its worker: see index_enlarge. */
bool index_put(struct index *index, void *record);
void index_remove(struct index *index, digits_t key);

/* A copy with room for `more`. It only reads the original and its records' keys, so another thread
 * may make the copy while the worker looks up. */
bool index_enlarge(const struct index *index, size_t more, struct index *larger);

/* Start with *cursor 0; NULL at the end. */
void *index_next(const struct index *index, size_t *cursor);
