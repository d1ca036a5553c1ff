/* From the key of an identity to the IMSI of its holder. One thread writes, and any may read
 * meanwhile, without a lock: a slot never changes its key, so a reader sees the old holder or the
 * new. It is open addressing, at 16 bytes a slot, kept from 62 to 80 per cent full as it grows. */
#pragma once

#include "lib/base/digits.h"

struct directory;

/* NULL stands for an empty one in each of these. */
void directory_free(struct directory *directory);
digits_t directory_find(const struct directory *directory, uint64_t key); /* 0 if nobody has it */
void directory_prefetch(const struct directory *directory, uint64_t key);
bool directory_has_room(const struct directory *directory, size_t more);

/* A copy with room for `more`, without the keys that nobody holds. */
struct directory *directory_enlarge(const struct directory *directory, size_t more);

/* There must be room. IMSI 0 frees the key. */
void directory_set(struct directory *directory, uint64_t key, digits_t imsi);

/* Every key that was ever set, in turn. Start with *cursor 0. */
bool directory_next(const struct directory *directory, size_t *cursor, uint64_t *key,
                    digits_t *imsi);
