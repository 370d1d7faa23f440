#include "replay.h"

#include <stdlib.h>
#include <string.h>

#include "instant.h"
#include "sim/clock.h"
#include "sim/entropy.h"

struct reply {
    nanos sent_at;
    int length;
    uint8_t bytes[52];
};

struct recording {
    const struct library *library;
    int readers;
    nanos start;
    /* The timed part begins with this reply. */
    long first_poll, count;
    struct reply replies[];
};

struct player {
    osdp_t *panel;
    const struct reply *next;
    long frames_sent;
};

/* Identity, capabilities, the handshake and the first polls, with room to spare. */
#define OPENING_REPLIES 12

struct recording *replay_record(const struct library *library, int readers, long polls)
{
    long opening = readers * OPENING_REPLIES;
    /* One more, which is never due, ends the list. */
    struct recording *recording =
        malloc(sizeof *recording + (opening + polls + 1) * sizeof(struct reply));
    require(recording, "memory for a recording");
    *recording = (struct recording){ library, readers, now, opening, opening + polls };

    struct instant_bus *bus = instant_open(library, readers);
    while (bus->exchanges < recording->count) {
        long index = bus->exchanges;
        require(now - recording->start < recording->count * SECOND, "exchanges go on");
        entropy_state = now += MILLISECOND;
        instant_refresh(bus);
        if (bus->exchanges > index) {
            struct reply *reply = &recording->replies[index];
            require(bus->reply.length <= (int)sizeof reply->bytes, "a reply fits the recording");
            *reply = (struct reply){ .sent_at = now, .length = bus->reply.length };
            memcpy(reply->bytes, bus->reply.bytes, reply->length);
        }
    }
    recording->replies[recording->count].sent_at = NEVER;
    instant_close(bus);
    return recording;
}

static int player_recv(void *data, uint8_t *buffer, int room)
{
    struct player *player = data;
    const struct reply *reply = player->next;
    if (reply->sent_at >= now)
        return 0;
    require(reply->length <= room, "a reply is read at once");
    memcpy(buffer, reply->bytes, reply->length);
    player->next++;
    return reply->length;
}

static int player_send(void *data, uint8_t *bytes, int length)
{
    (void)bytes;
    ((struct player *)data)->frames_sent++;
    return length;
}

static void play_until(const struct recording *recording, struct player *players, int panels,
                       long reply)
{
    while (now < recording->replies[reply].sent_at) {
        now += MILLISECOND;
        for (int i = 0; i < panels; i++) {
            entropy_state = now;
            recording->library->cp_refresh(players[i].panel);
        }
    }
}

double replay_time(const struct recording *recording, int panels)
{
    const struct library *library = recording->library;
    struct player *players = calloc(panels, sizeof *players);
    require(players, "memory for the panels");
    now = recording->start;
    for (struct player *player = players; player < players + panels; player++) {
        struct osdp_channel channel = { .data = player, .recv = player_recv, .send = player_send };
        player->panel = library_open_panel(library, channel, INSTANT_BAUD, recording->readers);
        player->next = recording->replies;
    }
    play_until(recording, players, panels, recording->first_poll - 1);
    nanos began = cpu_time();
    play_until(recording, players, panels, recording->count - 1);
    nanos taken = cpu_time() - began;

    for (struct player *player = players; player < players + panels; player++) {
        require(player->frames_sent == recording->count &&
                    library_count_online(library, player->panel) == recording->readers,
                "the panel follows the recording");
        library->cp_teardown(player->panel);
    }
    free(players);
    return (double)taken / panels / (recording->count - recording->first_poll);
}
