#include "line.h"

#include <stdio.h>
#include <string.h>

#include "random.h"
#include "trace.h"

nanos line_time(uint32_t baud, long bytes)
{
    return bytes * 10 * SECOND / baud;
}

bool frame_header(const uint8_t *bytes, int count, struct frame_header *header)
{
    while (count > 0 && bytes[0] == 0xFF)
        bytes++, count--;
    if (count < 7 || bytes[0] != 0x53)
        return false;
    int code_at = bytes[4] & 0x08 ? 5 + bytes[5] : 5;
    if (code_at >= count)
        return false;
    *header = (struct frame_header){ bytes[1], bytes[4] & 3, bytes[code_at] };
    return true;
}

static struct line_byte *byte_at(struct line *line, uint64_t position)
{
    return &line->history[position % LINE_HISTORY];
}

static void plan_next_event(struct line *line)
{
    line->next_event = earlier(line->junk_at, line->stray_at);
    for (int i = 0; i < line->waiting; i++)
        line->next_event = earlier(line->next_event, line->backlog[i].start);
}

static void plan_junk(struct line *line)
{
    nanos character = line_time(line->baud, 1), mean = later(line->habits.junk_every, character);
    line->junk_at = now + random_between(&line->junk_random, character, 2 * mean - character);
}

void line_open(struct line *line, uint32_t baud, struct line_habits habits, uint64_t seed)
{
    line->baud = baud;
    line->habits = habits;
    line->random = ~seed;
    line->junk_random = random_stream(seed, 'j');
    line->stray_random = random_stream(seed, 's');
    line->junk_at = line->stray_at = NEVER;
    if (habits.junk_every)
        plan_junk(line);
    plan_next_event(line);
}

/* Turns the bytes that are on the line between now and `end` into garbage. */
static void collide(struct line *line, nanos end)
{
    line->collisions++;
    for (uint64_t at = line->written; at > 0 && byte_at(line, at - 1)->arrival > now; at--) {
        struct line_byte *byte = byte_at(line, at - 1);
        if (byte->arrival - line_time(line->baud, 1) < end)
            byte->value ^= 1 + random_below(&line->random, 255);
    }
}

static uint8_t with_damage(struct line *line, uint8_t value)
{
    unsigned one_in = line->habits.damage_one_in;
    if (one_in && random_below(&line->random, one_in) == 0)
        value ^= 1 << random_below(&line->random, 8);
    return value;
}

static bool strays(struct line *line)
{
    unsigned one_in = line->habits.stray_one_in;
    return one_in && random_below(&line->stray_random, one_in) == 0;
}

/* A glitch looks like a start bit, and some more low bits if it lasts. */
static uint8_t stray_value(struct line *line)
{
    return 0xFF << random_below(&line->stray_random, 9);
}

/* Noise arrives now, unless a sender or other noise had the line during the last character. */
static void add_noise(struct line *line, const char *kind, uint8_t value)
{
    if (line->written && byte_at(line, line->written - 1)->arrival > now - line_time(line->baud, 1))
        return;
    *byte_at(line, line->written++) = (struct line_byte){ .arrival = now, .value = value };
    trace_bytes("line", kind, &value, 1);
}

static void note_frame(struct line *line, const char *sender, const uint8_t *bytes, int count,
                       nanos end)
{
    struct frame_header header = { 0 };
    if (count > line->longest_frame)
        line->longest_frame = count;
    if (frame_header(bytes, count, &header)) {
        nanos *command_end = &line->command_end[header.address % ADDRESSES];
        if (header.address & REPLY_FLAG)
            line->slowest_reply = later(line->slowest_reply, now - *command_end);
        else
            *command_end = end;
    }
    if (trace_level) {
        char what[80];
        snprintf(what, sizeof what, "sends%s address %d sequence %d code %02x until %.5f",
                 now < line->busy_until ? " IN COLLISION" : "", header.address % ADDRESSES,
                 header.sequence, header.code, (double)end / SECOND);
        trace_bytes(sender, what, bytes, count);
    }
}

static void transmit(struct line *line, const char *sender, const uint8_t *bytes, int count)
{
    nanos end = now + line_time(line->baud, count), busy_until = line->busy_until;
    note_frame(line, sender, bytes, count, end);
    if (now < busy_until)
        collide(line, end);

    /* What overlaps another sender's bytes is lost in them. */
    for (int i = 0; i < count; i++) {
        if (now + line_time(line->baud, i) >= busy_until) {
            *byte_at(line, line->written++) = (struct line_byte){
                .arrival = now + line_time(line->baud, i + 1),
                .sender = sender,
                .value = with_damage(line, bytes[i]),
                .halves_long_frame = count >= LONG_FRAME && i == count / 2,
                .ends_frame = i == count - 1,
            };
        }
    }
    line->busy_until = later(busy_until, end);
    line->stray_at = strays(line) ? line->busy_until + line_time(line->baud, 1) : NEVER;
}

nanos line_send(struct line *line, const char *sender, nanos start, const uint8_t *bytes, int count)
{
    require(count <= LINE_FRAME_SIZE, "a frame fits the simulated line");
    if (line->waiting == LINE_BACKLOG)
        return NEVER;
    /* The transmitter goes on a character before the frame, and that makes a byte. */
    if (strays(line)) {
        start += line_time(line->baud, 1);
        line->stray_at = earlier(line->stray_at, start);
    }
    if (start == now) {
        transmit(line, sender, bytes, count);
    } else {
        struct line_frame *frame = &line->backlog[line->waiting++];
        frame->sender = sender;
        frame->start = start;
        frame->length = count;
        memcpy(frame->bytes, bytes, count);
    }
    plan_next_event(line);
    return start + line_time(line->baud, count);
}

void line_advance(struct line *line)
{
    if (line->stray_at <= now) {
        line->stray_at = NEVER;
        add_noise(line, "stray", stray_value(line));
    }
    if (line->junk_at <= now) {
        add_noise(line, "junk", random_below(&line->junk_random, 256));
        plan_junk(line);
    }
    for (int i = line->waiting - 1; i >= 0; i--) {
        struct line_frame *frame = &line->backlog[i];
        if (frame->start <= now) {
            transmit(line, frame->sender, frame->bytes, frame->length);
            if (i < --line->waiting)
                *frame = line->backlog[line->waiting];
        }
    }
    plan_next_event(line);
}
