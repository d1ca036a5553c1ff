/* Cuts a connection's input into Diameter messages, where it lies (RFC 6733 3). */
#include "dataplane/stream/connection.h"

#include "lib/diameter/reader.h"

enum {
    HEADER_FLAGS_OFFSET = 4,
    READ_SIZE = 60 * 1024, /* with the start of a message, still a 64 KiB buffer */
    READ_SIZE_MIN = 4096,
};

bool frame_is_request(struct span header)
{
    return header.len >= MESSAGE_HEADER_SIZE && header.data[HEADER_FLAGS_OFFSET] & MESSAGE_REQUEST;
}

static size_t frame_length(const uint8_t *header)
{
    return (size_t)header[1] << 16 | (size_t)header[2] << 8 | header[3];
}

static void take(struct connection *connection, size_t len, struct transport_event *event)
{
    struct span message = {connection->input.data + connection->input.start, len};

    connection->input.start += len;
    connection->unanswered += frame_is_request(message);
    *event = (struct transport_event){.kind = TRANSPORT_MESSAGE,
                                      .connection = connection->id,
                                      .stream = connection->stream,
                                      .message = message};
}

static bool length_refused(const struct connection *connection, size_t len)
{
    return len < MESSAGE_HEADER_SIZE || len > connection->table->message_max;
}

/* True if there was a whole header to report. */
static bool refuse(struct connection *connection, size_t len, struct transport_event *event)
{
    bool has_header = buffer_len(&connection->input) >= MESSAGE_HEADER_SIZE;
    const char *reason;

    if (len < MESSAGE_HEADER_SIZE) {
        reason = "a message's length is less than its header";
        COUNT(connection->table->counters, drop_message_too_short);
    } else {
        reason = "a message is longer than the limit";
        COUNT(connection->table->counters, drop_message_too_long);
    }
    if (has_header) {
        take(connection, MESSAGE_HEADER_SIZE, event);
        event->kind = TRANSPORT_UNFRAMED;
        event->reason = reason;
    }
    connection->input.start = connection->input.end;
    connection->unframed = true;
    connection_end_input(connection, reason);
    return has_header;
}

/* Bytes may move only while no event points at them. False if the rest must wait for a turn. */
static bool fill(struct connection *connection, bool may_move)
{
    struct buffer *input = &connection->input;

    if (!may_move && buffer_room(input) < READ_SIZE_MIN)
        return false;
    if (may_move && !buffer_reserve(input, connection->table->pool, READ_SIZE))
        connection_fail(connection, "out of memory");
    else
        connection->carrier->read(connection);
    return true;
}

bool connection_frame(struct connection *connection, struct transport_event *events, size_t max,
                      size_t *count)
{
    const struct buffer *input = &connection->input;
    size_t given = 0;

    while (given < max && connection->state == CONNECTION_OPEN) {
        size_t held = buffer_len(input);
        bool has_length = held >= HEADER_FLAGS_OFFSET;
        size_t len = has_length ? frame_length(input->data + input->start) : MESSAGE_HEADER_SIZE;

        if (length_refused(connection, len) &&
            (held >= MESSAGE_HEADER_SIZE || !connection->readable)) {
            given += refuse(connection, len, &events[given]);
        } else if (held >= len && held >= MESSAGE_HEADER_SIZE) {
            take(connection, len, &events[given++]);
            COUNT(connection->table->counters, messages_received);
        } else if (!connection->readable || !fill(connection, given == 0)) {
            break;
        }
    }
    *count += given;
    return connection->state == CONNECTION_OPEN &&
           (connection->readable || (given == max && buffer_len(input) > 0));
}
