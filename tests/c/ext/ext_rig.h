/* The rig, with osdp_ext.h's set-up and callback. Its words in the traces begin with "ext:". */
#ifndef EXT_RIG_H
#define EXT_RIG_H

#include <osdp_ext.h>

#include "../v4/rig.h"

#define OK(call) CHECK_EQ(call, OSDP_EXT_OK)
#define PLAINTEXT OSDP_EXT_ALLOW_PLAINTEXT

/* What one end's callback has seen, and what it does. */
struct ext {
    struct end *end;
    /* The latest of each type. */
    struct osdp_ext_event events[OSDP_EXT_EVENT_REMOVED + 1];
    /* The DATA of the latest message. */
    uint8_t data[65535];
    /* The answer to a command: at first, OSDP_EXT_ACCEPT. */
    int answer;
    /* Sent from inside the next message's callback, if its code is set. */
    struct osdp_ext_message inline_reply;
};
extern struct ext cp_ext, pd_ext;

#define LAST(ext, type) (ext).events[OSDP_EXT_EVENT_##type]

/* The defaults, giving up these parts of the strict policy. */
struct osdp_ext_settings settings_allowing(uint32_t security);
struct osdp_ext_settings settings_of(const osdp_t *ctx);
struct osdp_ext_link link_of(const osdp_t *ctx);
struct osdp_ext_device device_for(int index, const uint8_t *key,
                                  const struct osdp_ext_settings *settings);

/* Sets the callback on a context that is set up. */
void listen_to(struct ext *ext, struct end *end);
/* These set osdp_ext.h's callback alone. */
void ext_start_panel(const uint8_t *key, const struct osdp_ext_settings *settings);
void ext_start_reader(const uint8_t *key, const struct osdp_ext_settings *settings);
/* Strict with a key, and plaintext without. */
void ext_connect(const uint8_t *key);

/* Changes one setting of link 0. */
#define SET(ctx, change)                                                                           \
    do {                                                                                           \
        struct osdp_ext_settings settings = settings_of(ctx);                                      \
        settings.change;                                                                           \
        OK(osdp_ext_set_settings(ctx, 0, &settings));                                              \
    } while (0)

struct osdp_ext_message message(uint8_t code, const uint8_t *data, size_t length);
/* Lends a copy of the DATA on the heap, which the completion frees. */
enum osdp_ext_status ext_send_to(struct ext *from, int index, struct osdp_ext_message message);
enum osdp_ext_status ext_send(struct ext *from, uint8_t code, const uint8_t *data, size_t length);
/* Sends, waits until all that was lent is back, and gives the last reason. */
enum osdp_ext_reason ext_run(struct ext *from, uint8_t code, const uint8_t *data, size_t length);
void check_message(const struct ext *at, uint8_t code, const uint8_t *data, size_t length);

#endif
