#include "ext_rig.h"

#include <stdlib.h>

struct ext cp_ext, pd_ext;

struct osdp_ext_settings settings_allowing(uint32_t security)
{
    struct osdp_ext_settings settings = {.size = sizeof settings};
    OK(osdp_ext_default_settings(&settings));
    settings.security = security;
    return settings;
}

struct osdp_ext_settings settings_of(const osdp_t *ctx)
{
    struct osdp_ext_settings settings = {.size = sizeof settings};
    OK(osdp_ext_get_settings(ctx, 0, &settings));
    return settings;
}

struct osdp_ext_link link_of(const osdp_t *ctx)
{
    struct osdp_ext_link link = {.size = sizeof link};
    OK(osdp_ext_get_link(ctx, 0, &link));
    return link;
}

struct osdp_ext_device device_for(int index, const uint8_t *key,
                                  const struct osdp_ext_settings *settings)
{
    rig_begin();
    return (struct osdp_ext_device){.size = sizeof(struct osdp_ext_device),
                                    .address = ADDRESS + index,
                                    .baud_rate = BAUD,
                                    .key = key,
                                    .settings = settings,
                                    .cap = CAPABILITIES,
                                    .id = &IDENTITY};
}

static void take_message(struct ext *ext, const struct osdp_ext_event *event)
{
    if (event->length)
        memcpy(ext->data, event->data, event->length);
    if (ext->inline_reply.code)
        OK(ext_send_to(ext, 0, ext->inline_reply));
    ext->inline_reply.code = 0;
    say(ext->end, "ext:%02X", event->code);
}

static void take_completion(struct ext *ext, const struct osdp_ext_event *event)
{
    CHECK(event->user == event->data);
    free(event->user);
    ext->end->lent--;
    say(ext->end, "ext:%02X=%d", event->code, event->reason);
}

static int on_ext_event(void *arg, const struct osdp_ext_event *event)
{
    static const char *const words[] = {"online", "offline", "trouble", "enrolled",
                                        "line",   "speed",   "removed"};
    struct ext *ext = arg;
    CHECK_EQ(event->size, sizeof *event);
    /* tests/c/doors has the typed events. */
    if (event->type >= OSDP_EXT_EVENT_CARD && event->type <= OSDP_EXT_EVENT_DONE)
        return OSDP_EXT_UNHANDLED;
    if (!CHECK_BETWEEN(event->type, OSDP_EXT_EVENT_MESSAGE, OSDP_EXT_EVENT_REMOVED))
        return OSDP_EXT_UNHANDLED;
    ext->events[event->type] = *event;
    if (event->type == OSDP_EXT_EVENT_MESSAGE)
        take_message(ext, event);
    else if (event->type == OSDP_EXT_EVENT_COMPLETED)
        take_completion(ext, event);
    else
        say(ext->end, "ext:%s", words[event->type - OSDP_EXT_EVENT_ONLINE]);
    return ext->answer;
}

void listen_to(struct ext *ext, struct end *end)
{
    memset(ext->events, 0, sizeof ext->events);
    ext->end = end;
    ext->answer = OSDP_EXT_ACCEPT;
    ext->inline_reply.code = 0;
    OK(osdp_ext_set_callback(end->ctx, on_ext_event, ext));
}

void ext_start_panel(const uint8_t *key, const struct osdp_ext_settings *settings)
{
    stop_panel();
    struct osdp_channel channel = channel_for(&cp.end);
    struct osdp_ext_device device = device_for(0, key, settings);
    OK(osdp_ext_cp_setup(&channel, 0, &cp.ctx));
    OK(osdp_ext_add_reader(cp.ctx, &device, NULL));
    listen_to(&cp_ext, &cp.end);
}

void ext_start_reader(const uint8_t *key, const struct osdp_ext_settings *settings)
{
    stop_reader(&pd);
    struct osdp_channel channel = channel_for(&pd.end);
    struct osdp_ext_device device = device_for(0, key, settings);
    OK(osdp_ext_pd_setup(&channel, &device, &pd.ctx));
    listen_to(&pd_ext, &pd.end);
}

void ext_connect(const uint8_t *key)
{
    struct osdp_ext_settings plaintext = settings_allowing(PLAINTEXT);
    ext_start_panel(key, key ? NULL : &plaintext);
    ext_start_reader(key, key ? NULL : &plaintext);
    come_online();
}

struct osdp_ext_message message(uint8_t code, const uint8_t *data, size_t length)
{
    return (struct osdp_ext_message){
        .size = sizeof(struct osdp_ext_message), .code = code, .data = data, .length = length};
}

enum osdp_ext_status ext_send_to(struct ext *from, int index, struct osdp_ext_message message)
{
    if (message.data)
        message.data = message.user = memcpy(malloc(message.length), message.data, message.length);
    from->end->lent++;
    enum osdp_ext_status status = osdp_ext_send(from->end->ctx, index, &message);
    if (status != OSDP_EXT_OK) {
        from->end->lent--;
        free(message.user);
    }
    return status;
}

enum osdp_ext_status ext_send(struct ext *from, uint8_t code, const uint8_t *data, size_t length)
{
    return ext_send_to(from, 0, message(code, data, length));
}

enum osdp_ext_reason ext_run(struct ext *from, uint8_t code, const uint8_t *data, size_t length)
{
    if (!OK(ext_send(from, code, data, length)))
        return -1;
    RUN_UNTIL(from->end->lent == 0);
    return LAST(*from, COMPLETED).reason;
}

void check_message(const struct ext *at, uint8_t code, const uint8_t *data, size_t length)
{
    CHECK_EQ(LAST(*at, MESSAGE).code, code);
    if (CHECK_EQ(LAST(*at, MESSAGE).length, length))
        CHECK_BYTES(at->data, data, length);
}
