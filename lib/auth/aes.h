/* AES-128 for Milenage, where the key changes with every subscriber. It uses the CPU's instructions
 * if it has them, and OpenSSL otherwise. A cipher belongs to one thread. */
#pragma once

#include <openssl/types.h>

#include "lib/base/span.h"

enum {
    AES_ROUNDS = 10
};

typedef uint8_t aes_block __attribute__((vector_size(16)));
typedef uint64_t aes_halves __attribute__((vector_size(16)));

struct aes {
    aes_block round_keys[AES_ROUNDS + 1];
    EVP_CIPHER_CTX *openssl; /* NULL when the CPU's instructions are used */
};

enum aes_engine {
    AES_FASTEST,
    AES_OPENSSL,
};

/* Each is false if OpenSSL fails. */
bool aes_open(struct aes *aes, enum aes_engine engine);
bool aes_set_key(struct aes *aes, const uint8_t key[16]);
bool aes_encrypt(struct aes *aes, aes_block *blocks, size_t count);

void aes_close(struct aes *aes);

static inline aes_block aes_block_of(const uint8_t bytes[16])
{
    aes_block block;

    memcpy(&block, bytes, sizeof block);
    return block;
}

static inline uint64_t half_of(const uint8_t bytes[8])
{
    uint64_t half;

    memcpy(&half, bytes, sizeof half);
    return half;
}
