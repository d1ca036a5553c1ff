/* The algorithms against published known answers, and the fast paths against OpenSSL. */
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include "lib/auth/functions.h"
#include "lib/auth/hmac.h"
#include "lib/auth/keccak.h"
#include "lib/auth/tuak.h"
#include "lib/auth/usim.h"
#include "tests/unit/harness.h"

struct row {
    char header[512], line[2048];
};

/* The text in the named column. */
static const char *text(const struct row *row, const char *column)
{
    static char cell[sizeof row->line];
    const char *name = row->header, *value = row->line;

    while (strcspn(name, ",\r\n") != strlen(column) || strncmp(name, column, strlen(column)) != 0) {
        name = strchr(name, ',');
        value = strchr(value, ',');
        REQUIRE(name && value);
        name++;
        value++;
    }
    snprintf(cell, sizeof cell, "%.*s", (int)strcspn(value, ",\r\n"), value);
    return cell;
}

static struct span hex(const struct row *row, const char *column)
{
    return harness_hex(text(row, column));
}

static uint64_t number(const struct row *row, const char *column, int base)
{
    return strtoull(text(row, column), NULL, base);
}

static bool matches(const struct row *row, const char *column, const uint8_t *bytes, size_t len)
{
    return span_equal(hex(row, column), (struct span){bytes, len});
}

static void each_row(const char *path, size_t expected, void (*check)(const struct row *row))
{
    FILE *file = harness_open_reference(path);
    struct row row;
    size_t rows = 0;

    if (!file)
        return;
    REQUIRE(fgets(row.header, sizeof row.header, file));
    for (; fgets(row.line, sizeof row.line, file); rows++)
        check(&row);
    fclose(file);
    CU_ASSERT(rows >= expected);
}

static struct function_inputs inputs_of(const struct row *row, bool starred)
{
    return function_inputs(hex(row, "rand").data, number(row, "sqn", 16), number(row, "amf", 16),
                           starred);
}

static void check_outputs(const struct row *row, const struct function_outputs *plain,
                          const struct function_outputs *starred)
{
    CU_ASSERT(matches(row, "f1", plain->mac, MAC_SIZE));
    CU_ASSERT(matches(row, "f2", plain->res, plain->res_len));
    CU_ASSERT(matches(row, "f3", plain->ck, sizeof plain->ck));
    CU_ASSERT(matches(row, "f4", plain->ik, sizeof plain->ik));
    CU_ASSERT(matches(row, "f5", plain->ak, SQN_SIZE));
    CU_ASSERT(matches(row, "f1s", starred->mac, MAC_SIZE));
    CU_ASSERT(matches(row, "f5s", starred->ak, SQN_SIZE));
}

static void check_milenage(const struct row *row)
{
    struct credentials credentials = {.algorithm = AUTH_MILENAGE};
    struct function_inputs plain = inputs_of(row, false), starred = inputs_of(row, true);
    struct auc *auc = auc_create();

    REQUIRE(auc);
    memcpy(credentials.k, hex(row, "k").data, sizeof credentials.k);
    CU_ASSERT(auc_derive_opc(auc, credentials.k, hex(row, "op").data, credentials.opc));
    CU_ASSERT(matches(row, "opc", credentials.opc, sizeof credentials.opc));
    auc_destroy(auc);

    for (enum aes_engine engine = AES_FASTEST; engine <= AES_OPENSSL; engine++) {
        struct function_outputs outputs[2];
        struct aes aes;

        REQUIRE(aes_open(&aes, engine));
        REQUIRE(milenage_functions(&aes, &credentials, &plain, &outputs[0]));
        REQUIRE(milenage_functions(&aes, &credentials, &starred, &outputs[1]));
        check_outputs(row, &outputs[0], &outputs[1]);
        aes_close(&aes);
    }
}

TEST(milenage_gives_the_conformance_sets_on_both_engines)
{
    each_row("vectors/milenage.csv", 20, check_milenage);
}

static void check_tuak_credentials(const struct row *row, const struct tuak *tuak)
{
    struct blob *keys = malloc(sizeof *keys + TUAK_TOP_SIZE + tuak->k.len);
    struct function_inputs plain = inputs_of(row, false), starred = inputs_of(row, true);
    struct function_outputs outputs[2];

    REQUIRE(keys);
    keys->len = TUAK_TOP_SIZE + tuak->k.len;
    memcpy(keys->data, tuak->topc, TUAK_TOP_SIZE);
    memcpy(keys->data + TUAK_TOP_SIZE, tuak->k.data, tuak->k.len);
    struct credentials credentials = {
        .tuak_keys = keys, .res_len = tuak->res_len, .keccak_iterations = tuak->iterations};

    REQUIRE(tuak_functions(&credentials, &plain, &outputs[0]));
    REQUIRE(tuak_functions(&credentials, &starred, &outputs[1]));
    check_outputs(row, &outputs[0], &outputs[1]);
    credentials.keccak_iterations = 0;
    CU_ASSERT_FALSE(tuak_functions(&credentials, &plain, &outputs[0]));
    free(keys);
}

static void check_tuak(const struct row *row)
{
    uint8_t topc[TUAK_TOP_SIZE], out[TUAK_OUTPUT_MAX];
    struct function_inputs inputs = inputs_of(row, false);
    struct tuak_keys keys;
    const struct tuak tuak = {
        .k = hex(row, "k"),
        .topc = topc,
        .iterations = number(row, "keccak_iterations", 10),
        .mac_len = number(row, "mac_bits", 10) / 8,
        .res_len = number(row, "res_bits", 10) / 8,
        .ck_len = number(row, "ck_bits", 10) / 8,
        .ik_len = number(row, "ik_bits", 10) / 8,
    };

    auc_derive_topc(tuak.k, hex(row, "top").data, tuak.iterations, topc);
    CU_ASSERT(matches(row, "topc", topc, sizeof topc));
    tuak_mac(&tuak, inputs.rand, inputs.sqn_amf, false, out);
    CU_ASSERT(matches(row, "f1", out, tuak.mac_len));
    tuak_mac(&tuak, inputs.rand, inputs.sqn_amf, true, out);
    CU_ASSERT(matches(row, "f1s", out, tuak.mac_len));
    tuak_keys(&tuak, inputs.rand, &keys);
    CU_ASSERT(matches(row, "f2", keys.res, tuak.res_len));
    CU_ASSERT(matches(row, "f3", keys.ck, tuak.ck_len));
    CU_ASSERT(matches(row, "f4", keys.ik, tuak.ik_len));
    CU_ASSERT(matches(row, "f5", keys.ak, sizeof keys.ak));
    tuak_resync_key(&tuak, inputs.rand, out);
    CU_ASSERT(matches(row, "f5s", out, SQN_SIZE));

    if (number(row, "set", 10) == 1) /* the set whose lengths Diameter can carry */
        check_tuak_credentials(row, &tuak);
}

TEST(tuak_gives_the_conformance_sets)
{
    each_row("vectors/tuak.csv", 6, check_tuak);
}

static void check_keccak(const struct row *row)
{
    uint8_t state[KECCAK_STATE_SIZE];

    memcpy(state, hex(row, "state_in").data, sizeof state);
    keccak_permute(state);
    CU_ASSERT(matches(row, "state_out", state, sizeof state));
}

TEST(keccak_gives_the_conformance_sets)
{
    each_row("vectors/keccak-f1600.csv", 2, check_keccak);
}

static void check_kasme(const struct row *row)
{
    struct quintet quintet;
    struct plmn plmn;
    uint8_t kasme[KASME_SIZE];

    memcpy(quintet.ck, hex(row, "ck").data, sizeof quintet.ck);
    memcpy(quintet.ik, hex(row, "ik").data, sizeof quintet.ik);
    memcpy(quintet.autn, hex(row, "sqn_xor_ak").data, SQN_SIZE);
    memcpy(plmn.octets, hex(row, "plmn").data, sizeof plmn.octets);
    struct auc *auc = auc_create();
    REQUIRE(auc);
    auc_kasme(auc, &quintet, plmn, kasme);
    CU_ASSERT(matches(row, "kasme", kasme, sizeof kasme));
    auc_destroy(auc);
}

TEST(kasme_is_what_other_implementations_derive)
{
    each_row("vectors/kasme.csv", 5, check_kasme);
}

TEST(our_hmac_is_openssl_s_on_both_engines)
{
    hmac_function *const engines[] = {hmac_fastest(), hmac_openssl};

    for (size_t i = 0; i < 1000; i++) {
        uint8_t message[sizeof(aes_block)] = {0}, ours[HMAC_SIZE], theirs[HMAC_SIZE];
        size_t len = i % sizeof message;
        aes_block key[2];

        REQUIRE(RAND_bytes((uint8_t *)key, sizeof key) == 1 && RAND_bytes(message, (int)len) == 1);
        REQUIRE(HMAC(EVP_sha256(), key, sizeof key, message, len, theirs, NULL));
        for (size_t engine = 0; engine < COUNT_OF(engines); engine++) {
            engines[engine](key, aes_block_of(message), len, ours);
            REQUIRE(memcmp(ours, theirs, sizeof ours) == 0);
        }
    }
}

TEST(a_batch_of_any_size_has_openssl_s_hmacs_and_writes_no_other)
{
    for (size_t i = 0; i < (HMAC_LANES + 1) * sizeof(aes_block); i++) {
        size_t count = i % (HMAC_LANES + 1), len = i / (HMAC_LANES + 1);
        uint8_t ours[HMAC_LANES][HMAC_SIZE] = {0}, theirs[HMAC_LANES][HMAC_SIZE] = {0};
        struct hmac_batch batch = {.count = count};

        REQUIRE(RAND_bytes((uint8_t *)batch.keys, sizeof batch.keys) == 1);
        for (size_t lane = 0; lane < HMAC_LANES; lane++) {
            const aes_block key[] = {batch.keys[0][lane], batch.keys[1][lane]};
            uint8_t *message = (uint8_t *)&batch.messages[lane];

            batch.macs[lane] = ours[lane];
            REQUIRE(RAND_bytes(message, (int)len) == 1);
            if (lane < count)
                REQUIRE(HMAC(EVP_sha256(), key, sizeof key, message, len, theirs[lane], NULL));
        }
        hmac_batch_run(&batch, len, hmac_fastest());
        REQUIRE(memcmp((uint8_t *)batch.keys, (uint8_t[sizeof batch.keys]){0}, sizeof batch.keys) ==
                0);
        REQUIRE(batch.count == 0 && memcmp(ours, theirs, sizeof ours) == 0);
    }
}

TEST(deferred_kasmes_are_those_derived_at_once)
{
    const struct plmn plmn = {{0x02, 0xf8, 0x39}};
    struct quintet quintets[2 * HMAC_LANES + 9];
    uint8_t deferred[COUNT_OF(quintets)][KASME_SIZE], at_once[COUNT_OF(quintets)][KASME_SIZE];
    const uint8_t zeros[KASME_SIZE] = {0};
    struct auc *auc = auc_create();

    REQUIRE(auc && RAND_bytes((uint8_t *)quintets, sizeof quintets) == 1);
    memset(deferred, 1, sizeof deferred);
    auc_defer(auc, true);
    for (size_t i = 0; i < COUNT_OF(quintets); i++)
        auc_kasme(auc, &quintets[i], plmn, deferred[i]);
    CU_ASSERT(memcmp(deferred[COUNT_OF(quintets) - 1], zeros, KASME_SIZE) == 0);
    auc_defer(auc, false);
    for (size_t i = 0; i < COUNT_OF(quintets); i++)
        auc_kasme(auc, &quintets[i], plmn, at_once[i]);
    CU_ASSERT(memcmp(deferred, at_once, sizeof deferred) == 0);
    auc_destroy(auc);
}

TEST(the_cpu_s_aes_is_openssl_s)
{
    struct aes fastest, openssl;

    REQUIRE(aes_open(&fastest, AES_FASTEST) && aes_open(&openssl, AES_OPENSSL));
    for (int i = 0; i < 1000; i++) {
        aes_block ours[4], theirs[4];
        uint8_t key[16];

        REQUIRE(RAND_bytes(key, sizeof key) == 1 && RAND_bytes((uint8_t *)ours, sizeof ours) == 1);
        memcpy(theirs, ours, sizeof ours);
        REQUIRE(aes_set_key(&fastest, key) && aes_encrypt(&fastest, ours, COUNT_OF(ours)));
        REQUIRE(aes_set_key(&openssl, key) && aes_encrypt(&openssl, theirs, COUNT_OF(theirs)));
        REQUIRE(memcmp((uint8_t *)ours, (uint8_t *)theirs, sizeof ours) == 0);
    }
    aes_close(&fastest);
    aes_close(&openssl);
}

TEST(a_card_and_the_auc_refuse_each_other_s_damaged_tokens)
{
    struct credentials credentials = {.k = {1, 2, 3}, .opc = {4, 5}, .algorithm = AUTH_MILENAGE};
    struct auc *auc = auc_create();
    struct usim_response response;
    struct quintet quintet;
    uint8_t auts[AUTS_SIZE];
    uint64_t sqn = 0;

    REQUIRE(auc && auc_quintet(auc, &credentials, 0xabcdef012345, 0x8001, &quintet));
    REQUIRE(usim_authenticate(auc, &credentials, quintet.rand, quintet.autn, &response));
    CU_ASSERT(response.sqn == 0xabcdef012345 && response.amf == 0x8001);
    REQUIRE(usim_auts(auc, &credentials, quintet.rand, 77, auts));
    CU_ASSERT(auc_open_auts(auc, &credentials, quintet.rand, auts, &sqn) && sqn == 77);

    for (size_t i = 0; i < AUTS_SIZE; i++) {
        auts[i] ^= 1;
        quintet.autn[i] ^= 1;
        CU_ASSERT_FALSE(auc_open_auts(auc, &credentials, quintet.rand, auts, &sqn));
        CU_ASSERT_FALSE(
            usim_authenticate(auc, &credentials, quintet.rand, quintet.autn, &response));
        auts[i] ^= 1;
        quintet.autn[i] ^= 1;
    }
    auc_destroy(auc);
}

static int compare_rands(const void *a, const void *b)
{
    return memcmp(a, b, RAND_SIZE);
}

TEST(no_rand_comes_twice_across_draws)
{
    static uint8_t rands[5000][RAND_SIZE];
    struct credentials credentials = {.algorithm = AUTH_MILENAGE};
    struct auc *auc = auc_create();
    struct quintet quintet;

    for (size_t i = 0; i < COUNT_OF(rands); i++) {
        REQUIRE(auc && auc_quintet(auc, &credentials, 0, 0, &quintet));
        memcpy(rands[i], quintet.rand, RAND_SIZE);
    }
    qsort(rands, COUNT_OF(rands), RAND_SIZE, compare_rands);
    for (size_t i = 1; i < COUNT_OF(rands); i++)
        REQUIRE(compare_rands(rands[i - 1], rands[i]) != 0);
    auc_destroy(auc);
}
