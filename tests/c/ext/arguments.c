/* A bad argument to any call of osdp_ext.h gives its status and a log line that names it. */
#include "ext_rig.h"

#define BAD(call, words) REFUSED(call, OSDP_EXT_ERR_ARGUMENT, words)

static int ignore_event(void *arg, const struct osdp_ext_event *event)
{
    (void)arg, (void)event;
    return OSDP_EXT_UNHANDLED;
}

static void call_with_index(osdp_t *ctx, int index, enum osdp_ext_status status, const char *words)
{
    struct osdp_ext_message note = message(0xE0, NO_BYTES);
    struct osdp_ext_settings settings = settings_allowing(0);
    struct osdp_ext_link link = {.size = sizeof link};
    REFUSED(osdp_ext_send(ctx, index, &note), status, words);
    REFUSED(osdp_ext_lend_buffer(ctx, index, NULL, 0), status, words);
    REFUSED(osdp_ext_get_settings(ctx, index, &settings), status, words);
    REFUSED(osdp_ext_set_settings(ctx, index, &settings), status, words);
    REFUSED(osdp_ext_get_link(ctx, index, &link), status, words);
}

TEST(ext_refuses_a_bad_handle_or_index)
{
    static uint64_t foreign[2];
    struct osdp_ext_device device = device_for(1, KEY, NULL);
    uint32_t wait;
    ext_connect(KEY);
    osdp_t *handles[] = {NULL, foreign, pd.ctx};
    for (int i = 0; i < COUNT(handles); i++) {
        REFUSED(osdp_ext_add_reader(handles[i], &device, NULL), OSDP_EXT_ERR_HANDLE, "ctx");
        REFUSED(osdp_ext_remove_reader(handles[i], 0), OSDP_EXT_ERR_HANDLE, "ctx");
        if (handles[i] == pd.ctx)
            break;
        call_with_index(handles[i], 0, OSDP_EXT_ERR_HANDLE, "ctx");
        REFUSED(osdp_ext_set_callback(handles[i], ignore_event, NULL), OSDP_EXT_ERR_HANDLE, "ctx");
        REFUSED(osdp_ext_next_refresh(handles[i], &wait), OSDP_EXT_ERR_HANDLE, "ctx");
    }
    for (int index = -1; index <= 1; index += 2) {
        call_with_index(cp.ctx, index, OSDP_EXT_ERR_INDEX, "pd ");
        call_with_index(pd.ctx, index, OSDP_EXT_ERR_INDEX, "pd ");
        REFUSED(osdp_ext_remove_reader(cp.ctx, index), OSDP_EXT_ERR_INDEX, "pd ");
    }
}

TEST(ext_refuses_null_pointers)
{
    uint8_t key[16];
    ext_connect(KEY);
    BAD(osdp_ext_send(cp.ctx, 0, NULL), "message is NULL");
    BAD(ext_send(&cp_ext, 0xE0, NULL, 1), "message.data is NULL");
    BAD(osdp_ext_lend_buffer(cp.ctx, 0, NULL, 300), "buffer is NULL");
    BAD(osdp_ext_set_callback(cp.ctx, NULL, NULL), "callback is NULL");
    BAD(osdp_ext_default_settings(NULL), "settings is NULL");
    BAD(osdp_ext_get_settings(cp.ctx, 0, NULL), "settings is NULL");
    BAD(osdp_ext_set_settings(cp.ctx, 0, NULL), "settings is NULL");
    BAD(osdp_ext_get_link(cp.ctx, 0, NULL), "link is NULL");
    BAD(osdp_ext_next_refresh(cp.ctx, NULL), "microseconds is NULL");
    BAD(osdp_ext_add_reader(cp.ctx, NULL, NULL), "device is NULL");
    BAD(osdp_ext_generate_key(NULL), "key is NULL");
    BAD(osdp_ext_check_key(NULL), "key is NULL");
    BAD(osdp_ext_derive_key(NULL, KEY, key), "master_key is NULL");
    BAD(osdp_ext_derive_key(KEY, NULL, key), "cuid is NULL");
    BAD(osdp_ext_derive_key(KEY, KEY, NULL), " key is NULL");
}

TEST(send_names_a_bad_field_and_needs_the_callback)
{
    struct osdp_ext_message note = message(0xE0, NO_BYTES);
    connect_pair(0, NULL);
    REFUSED(osdp_ext_send(cp.ctx, 0, &note), OSDP_EXT_ERR_STATE, "osdp_ext_set_callback");
    REFUSED(osdp_ext_send(pd.ctx, 0, &note), OSDP_EXT_ERR_STATE, "osdp_ext_set_callback");
    ext_connect(NULL);
    note.flags = OSDP_EXT_MESSAGE_BROADCAST;
    BAD(osdp_ext_send(pd.ctx, 0, &note), "flags");
    note.flags = 2;
    BAD(osdp_ext_send(cp.ctx, 0, &note), "flags");
    note = message(0xE0, KEY, SIZE_MAX);
    REFUSED(osdp_ext_send(cp.ctx, 0, &note), OSDP_EXT_ERR_TOO_LONG, "length");
    note.size--;
    BAD(osdp_ext_send(cp.ctx, 0, &note), "size");
}

#define BAD_DEVICE(change, words)                                                                  \
    do {                                                                                           \
        struct osdp_ext_device bad = device_for(1, KEY, NULL);                                     \
        bad.change;                                                                                \
        BAD(osdp_ext_add_reader(cp.ctx, &bad, NULL), words);                                       \
        BAD(osdp_ext_pd_setup(&channel, &bad, &ctx), words);                                       \
    } while (0)

TEST(ext_setup_names_a_bad_argument_closes_the_channel_and_leaves_ctx_alone)
{
    osdp_t *ctx = &ctx;
    struct osdp_ext_device device = device_for(0, KEY, NULL);
    struct osdp_ext_settings zeros = {.size = sizeof zeros};
    struct osdp_channel channel = channel_for(&pd.end);
    start_panel_with(0, NULL);
    BAD(osdp_ext_cp_setup(NULL, 0, &ctx), "channel is NULL");
    BAD(osdp_ext_pd_setup(NULL, &device, &ctx), "channel is NULL");
    BAD(osdp_ext_cp_setup(&channel, 0, NULL), "ctx is NULL");
    BAD(osdp_ext_cp_setup(&channel, 2, &ctx), "flags");
    BAD(osdp_ext_pd_setup(&channel, &device, NULL), "ctx is NULL");
    BAD(osdp_ext_pd_setup(&channel, NULL, &ctx), "device is NULL");
    BAD_DEVICE(size = 0, "size");
    BAD_DEVICE(flags = 8, "flags");
    BAD_DEVICE(address = 128, "address");
    BAD_DEVICE(baud_rate = 0, "baud_rate");
    BAD_DEVICE(settings = &zeros, "reply_timeout_ms");
    CHECK_EQ(pd.port.closes, 9);
    CHECK(ctx == &ctx);
}

TEST(a_struct_from_a_later_release_is_read_and_written_only_as_far_as_known)
{
    struct {
        struct osdp_ext_settings known;
        uint32_t later;
    } settings = {{.size = sizeof settings}, 7};
    ext_connect(KEY);
    OK(osdp_ext_get_settings(cp.ctx, 0, &settings.known));
    CHECK(settings.later == 7 && settings.known.size == sizeof settings);
    settings.known.poll_interval_ms = 77;
    OK(osdp_ext_set_settings(cp.ctx, 0, &settings.known));
    CHECK_EQ(settings_of(cp.ctx).poll_interval_ms, 77);
}

TEST(the_calls_for_ready_channels_refuse_bad_arguments)
{
    struct osdp_channel own = channel_for(&cp.end), channel;
    struct osdp_ext_channel_info info = {.size = sizeof info};
    int fd;
    BAD(osdp_ext_open_serial(NULL, 9600, 0, &channel), "path is NULL");
    BAD(osdp_ext_open_serial("/dev/null", 9600, 0, NULL), "channel is NULL");
    BAD(osdp_ext_open_serial("/dev/null", 0, 0, &channel), "baud_rate");
    BAD(osdp_ext_open_serial("/dev/null", 9600, 8, &channel), "flags");
    BAD(osdp_ext_open_tcp_client(NULL, 1, &channel), "host is NULL");
    BAD(osdp_ext_open_tcp_client("127.0.0.1", 0, &channel), "port");
    BAD(osdp_ext_open_tcp_server(NULL, 0, &channel), "address is NULL");
    BAD(osdp_ext_open_tcp_server("127.0.0.1", 0, NULL), "channel is NULL");
    BAD(osdp_ext_channel_get_fd(NULL, &fd), "channel is NULL");
    BAD(osdp_ext_channel_get_fd(&own, &fd), "channel");
    BAD(osdp_ext_channel_get_info(&own, &info), "channel");
    BAD(osdp_ext_channel_set_baud(&own, 9600), "channel");
    OK(osdp_ext_open_tcp_server("127.0.0.1", 0, &channel));
    BAD(osdp_ext_channel_get_fd(&channel, NULL), "fd is NULL");
    BAD(osdp_ext_channel_get_info(&channel, NULL), "info is NULL");
    channel.close(channel.data);
}
