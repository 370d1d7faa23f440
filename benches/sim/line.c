#include "line.h"

#include "random.h"

nanos line_time(uint32_t baud, long bytes)
{
    return bytes * 10 * SECOND / baud;
}

static struct line_byte *byte_at(struct line *line, uint64_t position)
{
    return &line->history[position % LINE_HISTORY];
}

static bool hears(const struct port *port, const struct port *sender)
{
    if (sender == port)
        return port->echo;
    return !port->hears_only || port->hears_only == sender;
}

nanos port_next_arrival(struct port *port)
{
    struct line *line = port->line;
    if (line->written - port->read > LINE_HISTORY)
        port->read = line->written - LINE_HISTORY;
    for (; port->read < line->written; port->read++) {
        const struct line_byte *byte = byte_at(line, port->read);
        if (hears(port, byte->sender))
            return byte->arrival;
    }
    return NEVER;
}

static int port_recv(void *data, uint8_t *buffer, int room)
{
    struct port *port = data;
    int count = 0;
    while (count < room && port_next_arrival(port) <= now)
        buffer[count++] = byte_at(port->line, port->read++)->value;
    return count;
}

static void port_flush(void *data)
{
    struct port *port = data;
    while (port_next_arrival(port) <= now)
        port->read++;
}

/* Turns the bytes that are on the line between `start` and `end` into garbage. */
static void collide(struct line *line, nanos start, nanos end)
{
    line->collisions++;
    for (uint64_t at = line->written; at > 0 && byte_at(line, at - 1)->arrival > start; at--) {
        struct line_byte *byte = byte_at(line, at - 1);
        if (byte->arrival - line_time(line->baud, 1) < end)
            byte->value ^= 1 + random_below(&line->random, 255);
    }
}

static uint8_t with_noise(struct line *line, uint8_t value)
{
    if (line->damage_one_in && random_below(&line->random, line->damage_one_in) == 0)
        value ^= 1 << random_below(&line->random, 8);
    return value;
}

static int port_send(void *data, uint8_t *bytes, int count)
{
    struct port *port = data;
    struct line *line = port->line;
    nanos start = now > port->sending_until ? now : port->sending_until;
    nanos busy_until = line->written ? byte_at(line, line->written - 1)->arrival : 0;

    port->sending_until = start + line_time(line->baud, count);
    port->frames_sent++;
    port->frames_without_gap += start < busy_until + line_time(line->baud, 2);
    if (count > line->longest_frame)
        line->longest_frame = count;
    if (start < busy_until)
        collide(line, start, port->sending_until);

    /* What overlaps another sender's bytes is lost in them. */
    for (int i = 0; i < count; i++) {
        if (start + line_time(line->baud, i) >= busy_until) {
            *byte_at(line, line->written++) = (struct line_byte){
                .arrival = start + line_time(line->baud, i + 1),
                .sender = port,
                .value = with_noise(line, bytes[i]),
            };
        }
    }
    return count;
}

struct osdp_channel port_connect(struct port *port, struct line *line)
{
    port->line = line;
    port->read = line->written;
    return (struct osdp_channel){
        .data = port, .recv = port_recv, .send = port_send, .flush = port_flush
    };
}
