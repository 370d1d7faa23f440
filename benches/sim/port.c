#include "port.h"

#include <stddef.h>

#include "trace.h"

/* The 16550's receive timeout, and the data in a full-speed FTDI packet. */
#define FIFO_IDLE_CHARACTERS 4
#define USB_PACKET 62

void port_connect(struct port *port, struct line *line)
{
    port->line = line;
    port->line_position = line->written;
    port->read = port->handed_over = port->received;
    port->hand_over_at = NEVER;
}

static struct port_byte *byte_at(struct port *port, uint64_t position)
{
    return &port->buffer[position % PORT_BUFFER];
}

static bool hears(const struct port *port, const char *sender)
{
    if (sender == port->name)
        return port->habits.echo;
    return !sender || !port->hears_only || port->hears_only->name == sender;
}

/* The next byte on the line that this port hears, whether or not it has arrived. */
static const struct line_byte *next_on_line(struct port *port)
{
    const struct line *line = port->line;
    for (; port->line_position < line->written; port->line_position++) {
        const struct line_byte *byte = &line->history[port->line_position % LINE_HISTORY];
        if (hears(port, byte->sender))
            return byte;
    }
    return NULL;
}

static void hand_over(struct port *port, nanos time)
{
    time += port->habits.server_delay;
    for (; port->handed_over < port->received; port->handed_over++) {
        struct port_byte *byte = byte_at(port, port->handed_over);
        nanos ready = byte->follows_pause ? time + port->habits.pause : time;
        byte->ready = port->last_ready = later(port->last_ready, ready);
    }
    port->hand_over_at = NEVER;
}

static void hold(struct port *port, const struct line_byte *byte)
{
    const struct driver_habits *habits = &port->habits;
    *byte_at(port, port->received++) = (struct port_byte){
        .value = byte->value,
        .follows_pause = byte->halves_long_frame,
        .ends_frame = byte->ends_frame && byte->sender != port->name,
    };
    nanos arrival = byte->arrival;
    int held = port->received - port->handed_over;
    if (held >= (habits->usb_latency ? USB_PACKET : habits->fifo))
        hand_over(port, arrival);
    else if (habits->usb_latency)
        port->hand_over_at = arrival + habits->usb_latency - arrival % habits->usb_latency;
    else
        port->hand_over_at = arrival + line_time(port->line->baud, FIFO_IDLE_CHARACTERS);
}

void port_receive(struct port *port)
{
    if (port->line->written - port->line_position > LINE_HISTORY)
        require(false, "a port keeps up with the line");
    for (const struct line_byte *byte; (byte = next_on_line(port)) && byte->arrival <= now;
         port->line_position++) {
        if (port->hand_over_at < byte->arrival)
            hand_over(port, port->hand_over_at);
        if (port->received - port->read < PORT_BUFFER)
            hold(port, byte);
    }
    if (port->hand_over_at <= now)
        hand_over(port, port->hand_over_at);
}

nanos port_next_input(struct port *port)
{
    port_receive(port);
    if (port->read < port->handed_over)
        return byte_at(port, port->read)->ready;
    const struct line_byte *byte = next_on_line(port);
    return earlier(port->hand_over_at, byte ? byte->arrival : NEVER);
}

static bool can_read(struct port *port)
{
    return port->read < port->handed_over && byte_at(port, port->read)->ready <= now;
}

int port_read(struct port *port, uint8_t *buffer, int room)
{
    port_receive(port);
    if (port->habits.read_size && port->habits.read_size < room)
        room = port->habits.read_size;
    int count = 0;
    while (count < room && can_read(port)) {
        const struct port_byte *byte = byte_at(port, port->read++);
        buffer[count++] = byte->value;
        port->has_whole_frame |= byte->ends_frame;
    }
    if (count && trace_level > 1)
        trace_bytes(port->name, "reads", buffer, count);
    return count;
}

/* As with tcflush, bytes that are still in the FIFO or the adapter stay. */
void port_flush(struct port *port)
{
    port_receive(port);
    uint64_t before = port->read;
    while (can_read(port))
        port->read++;
    if (port->read > before && trace_level > 1)
        trace(port->name, "flushes %d bytes", (int)(port->read - before));
}

static void count_frame(struct port *port, nanos start, const uint8_t *bytes, int count)
{
    struct port_counts *counts = &port->counts;
    struct frame_header header, *last = &port->last_sent;
    counts->frames_sent++;
    counts->frames_without_gap += start < port->line->busy_until + line_time(port->line->baud, 2);
    if (frame_header(bytes, count, &header)) {
        counts->frames_with_code[header.code]++;
        counts->frames_with_sequence_0 += header.sequence == 0;
        counts->frames_repeated += header.address == last->address &&
                                   header.sequence == last->sequence && header.code == last->code;
        *last = header;
    }
}

int port_write(struct port *port, nanos start, const uint8_t *bytes, int count)
{
    start = later(start + port->habits.server_delay, port->sending_until);
    count_frame(port, start, bytes, count);
    nanos end = line_send(port->line, port->name, start, bytes, count);
    if (end == NEVER)
        return -1;
    port->sending_until = end;
    port->has_whole_frame = false;
    return count;
}
