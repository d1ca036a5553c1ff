#include "lib/diameter/reader.h"

enum framing message_frame(struct span stream, size_t limit, size_t *len)
{
    *len = 0;
    if (stream.len < sizeof(uint32_t))
        return FRAMING_INCOMPLETE;
    *len = wire_load24(stream.data);
    if (*len < MESSAGE_HEADER_SIZE)
        return FRAMING_BROKEN;
    if (*len > limit)
        return FRAMING_TOO_LONG;
    return *len <= stream.len ? FRAMING_WHOLE : FRAMING_INCOMPLETE;
}

void message_open(struct message *message, struct span bytes)
{
    message->bytes = bytes;
    message->flags = bytes.data[MESSAGE_CODE_AT];
    message->valid = false;
    message->code = wire_load24(bytes.data + MESSAGE_CODE_AT);
    message->application = wire_load32(bytes.data + MESSAGE_APPLICATION_AT);
    message->hop_by_hop = wire_load32(bytes.data + MESSAGE_HOP_BY_HOP_AT);
    message->end_to_end = wire_load32(bytes.data + MESSAGE_END_TO_END_AT);
    message->command = command_by_code(message->code, message->application);
}

const char *message_name(const struct message *message)
{
    const struct command_definition *command = &command_definitions[message->command];

    return message->flags & MESSAGE_REQUEST ? command->request_name : command->answer_name;
}

static struct avp find_from(struct avp group, size_t offset, enum avp_id id)
{
    for (;;) {
        struct avp member = avp_at(group, offset);
        if (!avp_present(member) || member.id == id)
            return member;
        offset = avp_end(group, member);
    }
}

struct avp avp_find(struct avp group, enum avp_id id)
{
    return find_from(group, 0, id);
}

struct avp avp_find_next(struct avp group, struct avp member)
{
    return avp_present(member) ? find_from(group, avp_end(group, member), member.id) : member;
}

uint32_t avp_code(struct avp member)
{
    return member.header_len ? wire_load32(member.data - member.header_len) : 0;
}

uint32_t avp_vendor(struct avp member)
{
    if (member.header_len != AVP_VENDOR_HEADER_SIZE)
        return VENDOR_IETF;
    return wire_load32(member.data - member.header_len + AVP_VENDOR_AT);
}

bool avp_address(struct avp avp, struct ip_address *address)
{
    if (avp.len < WIRE_FAMILY_SIZE || avp.data[0] != 0)
        return false;

    size_t len = avp.len - WIRE_FAMILY_SIZE;
    if (avp.data[1] == WIRE_FAMILY_IPV4 && len == sizeof address->v4)
        address->family = AF_INET;
    else if (avp.data[1] == WIRE_FAMILY_IPV6 && len == sizeof address->v6)
        address->family = AF_INET6;
    else
        return false;
    memset(address->octets, 0, sizeof address->octets);
    memcpy(address->octets, avp.data + WIRE_FAMILY_SIZE, len);
    return true;
}

int64_t avp_time(struct avp avp)
{
    if (avp.len != sizeof(uint32_t))
        return 0;
    return WIRE_TIME_EARLIEST + (uint32_t)(avp_u32(avp) - (WIRE_TIME_EARLIEST + WIRE_TIME_AT_1970));
}
