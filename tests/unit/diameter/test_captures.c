/* Messages that other implementations wrote. */
#include "lib/diameter/buffer.h"
#include "lib/diameter/grammar.h"
#include "lib/diameter/writer.h"
#include "tests/unit/harness.h"

enum column {
    SOURCE,
    PATH,
    COMMIT,
    APPLICATION,
    CODE,
    IS_REQUEST,
    HOST,
    PRODUCT,
    HEX,
    COLUMNS
};

/* Writes each AVP anew from its value, with the sender's flags. */
static void rewrite(struct writer *writer, struct avp group)
{
    FOR_EACH_MEMBER (member, group) {
        const uint8_t *header = member.data - member.header_len;
        size_t mark = writer->len;
        if (member.id == AVP_UNKNOWN) {
            put_copy(writer, member);
        } else if (avp_type(member.id) == AVP_TYPE_GROUPED) {
            group_begin(writer, member.id);
            rewrite(writer, member);
            group_end(writer, mark);
        } else {
            put_bytes(writer, member.id, avp_span(member));
        }
        writer->data[mark + AVP_LENGTH_AT] = header[AVP_LENGTH_AT];
    }
}

/* The rows that break their specification, in the file's order. */
static const char faults[] = "CLR 5004 Destination-Realm\n" /* it is empty */
                             "PUR 5004 Destination-Realm\n"
                             "CER 5004 Host-IP-Address\n"     /* it has no family */
                             "ULA 5004 Network-Access-Mode\n" /* the reserved 1 */
                             "ULR 5005 Visited-PLMN-Id\n"
                             "CEA 5005 Host-IP-Address\n"
                             "CER 3008 unknown\n" /* the P bit */
                             "CER 3008 unknown\n"
                             "DWR 5005 Origin-Realm\n";

static void check_row(char **row, struct text_buffer *found)
{
    static uint8_t buffer[1 << 16];
    struct writer writer = writer_on(buffer, sizeof buffer);
    struct span bytes = harness_hex(row[HEX]);
    struct message message;
    size_t len;

    REQUIRE(message_frame(bytes, sizeof buffer, &len) == FRAMING_WHOLE && len == bytes.len);
    message_open(&message, bytes);
    CU_ASSERT_EQUAL(message.application, strtoul(row[APPLICATION], NULL, 10));
    CU_ASSERT_EQUAL(message.code, strtoul(row[CODE], NULL, 10));
    CU_ASSERT_EQUAL((message.flags & MESSAGE_REQUEST) != 0, row[IS_REQUEST][0] == '1');
    CU_ASSERT(span_equal_nocase(avp_span(message_find(&message, AVP_ORIGIN_HOST)),
                                span_of_text(row[HOST])));

    struct result result = message_validate(&message);
    if (!result_ok(result)) {
        text_buffer_add(found, "%s %u %s\n", message_name(&message), result.code,
                        avp_name(result.failed.id));
        return;
    }

    size_t mark = message_begin_like(&writer, &message, message.flags);
    rewrite(&writer, message_body(&message));
    message_end(&writer, mark);
    CU_ASSERT(span_equal(writer_span(&writer), bytes));
}

TEST(captured_messages_are_read_and_written_back_exactly)
{
    FILE *file = harness_open_reference("captures/messages.tsv");
    static char line[1 << 17];
    char text[4096];
    struct text_buffer found = text_buffer_on(text, sizeof text);
    unsigned rows = 0;

    if (!file)
        return;
    REQUIRE(fgets(line, sizeof line, file));
    for (; fgets(line, sizeof line, file); rows++) {
        char *rest = line, *row[COLUMNS];
        for (size_t i = 0; i < COLUMNS; i++)
            REQUIRE((row[i] = strsep(&rest, "\t\r\n")));
        check_row(row, &found);
    }
    fclose(file);
    CU_ASSERT_EQUAL(rows, 133);
    CU_ASSERT_STRING_EQUAL(text, faults);
}
