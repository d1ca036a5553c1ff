#include "lib/auth/hmac.h"

#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>

#define WITH_SHA_NI __attribute__((target("sha,sse4.1")))
#define STEP        WITH_SHA_NI __attribute__((always_inline)) static inline

typedef uint32_t words __attribute__((vector_size(16)));

/* The instructions keep the eight working variables in this order, highest lane first. */
struct state {
    __m128i abef, cdgh;
};

bool hmac_x86_available(void)
{
    unsigned eax, ebx, ecx, edx;

    return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && ebx & bit_SHA;
}

STEP __m128i swap_bytes(__m128i value)
{
    return _mm_shuffle_epi8(value,
                            _mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
}

/* FIPS 180-4 6.2.2, four rounds at a time. `schedule` starts as the block's words. */
STEP struct state compress(struct state before, __m128i schedule[4])
{
    struct state state = before;

#pragma GCC unroll 16
    for (size_t i = 0; i < 16; i++) {
        __m128i *current = &schedule[i % 4], last = schedule[(i + 3) % 4];

        if (i >= 4) {
            __m128i partial = _mm_sha256msg1_epu32(*current, schedule[(i + 1) % 4]);
            partial = _mm_add_epi32(partial, _mm_alignr_epi8(last, schedule[(i + 2) % 4], 4));
            *current = _mm_sha256msg2_epu32(partial, last);
        }
        __m128i sum = _mm_add_epi32(*current, ((const __m128i *)sha_round_constants)[i]);
        state.cdgh = _mm_sha256rnds2_epu32(state.cdgh, state.abef, sum);
        state.abef = _mm_sha256rnds2_epu32(state.abef, state.cdgh, _mm_srli_si128(sum, 8));
    }
    return (struct state){_mm_add_epi32(state.abef, before.abef),
                          _mm_add_epi32(state.cdgh, before.cdgh)};
}

STEP struct state begin_keyed(const __m128i key[2], uint8_t pad)
{
    /* FIPS 180-4 5.3.3 */
    const struct state initial = {(__m128i)(words){0x9b05688c, 0x510e527f, 0xbb67ae85, 0x6a09e667},
                                  (__m128i)(words){0x5be0cd19, 0x1f83d9ab, 0xa54ff53a, 0x3c6ef372}};
    const __m128i padding = _mm_set1_epi8((char)pad);

    return compress(initial, (__m128i[]){key[0] ^ padding, key[1] ^ padding, padding, padding});
}

/* `block` starts with the `len` bytes that follow the key, and their end mark. It ends with the
 * digest's words. */
STEP void finish(struct state state, __m128i block[4], size_t len)
{
    block[2] = (__m128i)(words){len == HMAC_SIZE ? (uint32_t)SHA_END_MARK << 24 : 0};
    block[3] = (__m128i)(words){0, 0, 0, (SHA_BLOCK_SIZE + len) * 8};
    state = compress(state, block);
    block[0] =
        _mm_shuffle_epi32(_mm_unpackhi_epi64(state.cdgh, state.abef), _MM_SHUFFLE(0, 1, 2, 3));
    block[1] =
        _mm_shuffle_epi32(_mm_unpacklo_epi64(state.cdgh, state.abef), _MM_SHUFFLE(0, 1, 2, 3));
}

WITH_SHA_NI void hmac_x86(const aes_block key[2], aes_block message, size_t len,
                          uint8_t mac[HMAC_SIZE])
{
    const __m128i key_words[] = {swap_bytes((__m128i)key[0]), swap_bytes((__m128i)key[1])};
    struct state inner = begin_keyed(key_words, HMAC_PAD_INNER);
    struct state outer = begin_keyed(key_words, HMAC_PAD_OUTER);

    message[len] = SHA_END_MARK;
    __m128i block[4] = {swap_bytes((__m128i)message)};
    finish(inner, block, len);
    finish(outer, block, HMAC_SIZE);
    _mm_storeu_si128((__m128i_u *)mac, swap_bytes(block[0]));
    _mm_storeu_si128((__m128i_u *)mac + 1, swap_bytes(block[1]));
}

#endif
