/* A bus in memory, and just enough framing to watch it. */
#include "harness.h"

enum { MARK = 0xFF, START = 0x53, REPLY = 0x80, HAS_CRC = 0x04, IS_SECURE = 0x08, HEADER_LEN = 5 };

void bus_attach(struct bus *bus, struct port *port)
{
    *port = (struct port){.bus = bus};
    for (int i = 0; i < bus->port_count; i++)
        if (bus->ports[i] == port)
            return;
    if (CHECK(bus->port_count < BUS_PORTS))
        bus->ports[bus->port_count++] = port;
}

static int at_most(int len, int limit)
{
    return limit && limit < len ? limit : len;
}

/* As in a UART, what does not fit is lost. */
void port_inject(struct port *port, const void *bytes, int len)
{
    int room = (int)sizeof port->input - port->input_len;
    len = len < room ? len : room;
    memcpy(port->input + port->input_len, bytes, len);
    port->input_len += len;
}

static void enter(struct port *port, int *calls, const char *function)
{
    if (port->closes)
        check(false, "the channel is used after its close", function, 0);
    if (port->on_call)
        port->on_call(port, function);
    ++*calls;
}

int port_recv(void *data, uint8_t *buffer, int room)
{
    struct port *port = data;
    enter(port, &port->recvs, "recv");
    if (!port->input_len)
        return port->when_empty;
    int len = at_most(port->input_len < room ? port->input_len : room, port->recv_limit);
    memcpy(buffer, port->input, len);
    port->input_len -= len;
    memmove(port->input, port->input + len, port->input_len);
    return len;
}

static void broadcast(struct port *from)
{
    struct bus *bus = from->bus;
    uint8_t bytes[FRAME_ROOM];
    memcpy(bytes, from->sent, from->sent_len);
    int len = bus->meddle ? bus->meddle(from, bytes, from->sent_len) : from->sent_len;
    for (int i = 0; i < bus->port_count; i++)
        if (bus->ports[i] != from && !bus->ports[i]->is_cut)
            port_inject(bus->ports[i], bytes, len);
}

int port_send(void *data, uint8_t *bytes, int len)
{
    struct port *port = data;
    enter(port, &port->sends, "send");
    if (port->busy_sends)
        return port->busy_sends--, 0;
    if (port->failed_sends)
        return port->failed_sends--, -1;
    port->sent_len = at_most(at_most(len, FRAME_ROOM), port->send_limit);
    memcpy(port->sent, bytes, port->sent_len);
    if (!port->is_cut)
        broadcast(port);
    return port->sent_len;
}

void port_flush(void *data)
{
    struct port *port = data;
    enter(port, &port->flushes, "flush");
    port->input_len = 0;
}

/* libosdp 3 closes a shared channel once for each reader, so a second close is only counted. */
void port_close(void *data)
{
    struct port *port = data;
    if (port->on_call)
        port->on_call(port, "close");
    port->closes++;
}

bool frame_parse(const uint8_t *bytes, int len, struct frame *frame)
{
    bool is_marked = len > 0 && bytes[0] == MARK;
    while (len > 0 && bytes[0] == MARK)
        bytes++, len--;
    if (len < HEADER_LEN + 2 || bytes[0] != START || (bytes[2] | bytes[3] << 8) != len)
        return false;
    int code_at = HEADER_LEN + (bytes[4] & IS_SECURE ? bytes[HEADER_LEN] : 0);
    int end = len - (bytes[4] & HAS_CRC ? 2 : 1);
    if (code_at >= end)
        return false;
    *frame = (struct frame){
        .is_marked = is_marked,
        .is_reply = bytes[1] & REPLY,
        .has_crc = bytes[4] & HAS_CRC,
        .is_secure = bytes[4] & IS_SECURE,
        .address = bytes[1] & ~REPLY,
        .sequence = bytes[4] & 3,
        .code = bytes[code_at],
        .data = bytes + code_at + 1,
        .length = end - code_at - 1,
    };
    return true;
}

static uint16_t crc_of(const uint8_t *bytes, int len)
{
    uint16_t crc = 0x1D0F;
    for (int i = 0; i < len; i++) {
        crc ^= bytes[i] << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0);
    }
    return crc;
}

static uint8_t checksum_of(const uint8_t *bytes, int len)
{
    uint8_t sum = 0;
    while (len--)
        sum -= bytes[len];
    return sum;
}

int frame_build(const struct frame *frame, uint8_t *bytes)
{
    uint8_t *start = bytes + frame->is_marked;
    int end = HEADER_LEN + 1 + frame->length, len = end + (frame->has_crc ? 2 : 1);
    /* First, since `data` may lie in `bytes`. */
    if (frame->length)
        memmove(start + HEADER_LEN + 1, frame->data, frame->length);
    bytes[0] = MARK;
    start[0] = START;
    start[1] = frame->address | (frame->is_reply ? REPLY : 0);
    start[2] = len & 0xFF;
    start[3] = len >> 8;
    start[4] = frame->sequence | (frame->has_crc ? HAS_CRC : 0);
    start[5] = frame->code;
    if (frame->has_crc) {
        uint16_t crc = crc_of(start, end);
        start[end] = crc & 0xFF;
        start[end + 1] = crc >> 8;
    } else {
        start[end] = checksum_of(start, end);
    }
    return frame->is_marked + len;
}
