/* Watches the line, changes replies on it, and plays a panel. */
#include "rig.h"

struct line line;

static struct {
    uint8_t command, code, data[FRAME_ROOM];
    int times, length;
} replacement;
static uint8_t sequence;

void reset_line(void)
{
    memset(&line, 0, sizeof line);
    replacement.times = 0;
    sequence = 0;
}

void replace_reply(uint8_t command, int times, uint8_t code, const uint8_t *data, size_t length)
{
    replacement.command = command;
    replacement.times = times;
    replacement.code = code;
    replacement.length = length;
    if (length)
        memcpy(replacement.data, data, length);
}

static void record(const struct frame *frame)
{
    (frame->is_reply ? line.replies : line.commands)[frame->code]++;
    if (!frame->is_reply) {
        line.last_command = frame->code;
        line.last_address = frame->address;
    }
    if (frame->is_reply && frame->code == NAK)
        line.last_nak = frame->data[0];
    if (frame->code != (frame->is_reply ? ACK : POLL)) {
        memcpy(frame->is_reply ? line.reply_data : line.command_data, frame->data, frame->length);
        *(frame->is_reply ? &line.reply_length : &line.command_length) = frame->length;
    }
}

int watch_line(struct port *from, uint8_t *bytes, int len)
{
    (void)from;
    struct frame frame;
    if (!frame_parse(bytes, len, &frame))
        return len;
    record(&frame);
    if (frame.is_reply && replacement.times && line.last_command == replacement.command) {
        replacement.times--;
        frame.code = replacement.code;
        frame.data = replacement.data;
        frame.length = replacement.length;
        if (frame.code == BUSY)
            frame.sequence = 0;
        return frame_build(&frame, bytes);
    }
    return line.meddle ? line.meddle(&frame, bytes, len) : len;
}

int ask(uint8_t code, const uint8_t *data, size_t length)
{
    if (sequence == 0 && code != ID)
        ask(ID, BYTES(0));
    uint8_t bytes[FRAME_ROOM];
    struct frame frame = {.is_marked = true, .has_crc = true, .address = ADDRESS};
    frame.sequence = sequence;
    frame.code = code;
    frame.data = data;
    frame.length = length;
    pd.port.sent_len = 0;
    port_inject(&pd.port, bytes, frame_build(&frame, bytes));
    RUN_FOR(5);
    if (!frame_parse(pd.port.sent, pd.port.sent_len, &frame))
        return -1;
    if (frame.code != BUSY)
        sequence = sequence % 3 + 1;
    return frame.code;
}

int nak_for(uint8_t code, const uint8_t *data, size_t length)
{
    int reply = ask(code, data, length);
    return reply == NAK ? line.last_nak : reply < 0 ? reply : 0;
}

int announce_small_frames(struct frame *frame, uint8_t *bytes, int len)
{
    if (frame->is_reply || frame->code != ACURXSIZE)
        return len;
    frame->data = (const uint8_t[]){128, 0};
    return frame_build(frame, bytes);
}
