/* The status masks and the metrics. */
#include "rig.h"

static struct osdp_metrics metrics_of(osdp_t *ctx)
{
    struct osdp_metrics metrics;
    memset(&metrics, 0xEE, sizeof metrics);
    CHECK_EQ(osdp_get_metrics(ctx, 0, &metrics), 0);
    return metrics;
}

TEST(a_mask_has_a_bit_for_each_reader_and_no_byte_more)
{
    osdp_pd_info_t info[10];
    for (int i = 0; i < 10; i++)
        info[i] = info_for(i, 0, i % 2 ? KEY : NULL);
    start_panel_with(10, info);
    for (int i = 0; i < 10; i++)
        if (i != 2)
            start_reader_with(readers[i], &info[i]);
    RUN_UNTIL(mask_of(cp.ctx) == 0x3FB);
    uint8_t mask[3] = {0xEE, 0xEE, 0xEE};
    osdp_get_status_mask(cp.ctx, mask);
    CHECK_BYTES(mask, "\xFB\x03\xEE", 3);
    osdp_get_sc_status_mask(cp.ctx, mask);
    CHECK_BYTES(mask, "\xAA\x02\xEE", 3);

    start_panel_with(8, info);
    mask[1] = 0xEE;
    osdp_get_status_mask(cp.ctx, mask);
    CHECK_BYTES(mask, "\x00\xEE", 2);
}

TEST(a_readers_status_bit_shows_any_bytes_within_eight_seconds)
{
    start_reader(0, NULL);
    RUN_FOR(10);
    CHECK_EQ(mask_of(pd.ctx), 0);
    port_inject(&pd.port, "?", 1);
    RUN_FOR(7900);
    CHECK_EQ(mask_of(pd.ctx), 1);
    RUN_FOR(200);
    CHECK_EQ(mask_of(pd.ctx), 0);
}

TEST(metrics_count_frames_and_callbacks_and_start_again_when_read)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    run_command(led());
    run_command(file_tx(10));
    run_event(card());
    pd.verdict = -1;
    run_command(buzzer());
    RUN_UNTIL(cp.port.sends == pd.port.sends && !cp.port.input_len);

    const uint32_t frames = cp.port.sends;
    /* Identity, Secure Channel, online, the file's start and end, and the card. */
    const struct osdp_metrics at_panel = {frames, frames, 0, 1, 1, 0, frames, 6};
    const struct osdp_metrics at_reader = {frames, frames, 0, 1, 1, 0, 1, 5};
    const struct osdp_metrics none = {0};
    struct osdp_metrics got = metrics_of(cp.ctx);
    CHECK_BYTES(&got, &at_panel, sizeof got);
    got = metrics_of(pd.ctx);
    CHECK_BYTES(&got, &at_reader, sizeof got);
    got = metrics_of(cp.ctx);
    CHECK_BYTES(&got, &none, sizeof got);
    got = metrics_of(pd.ctx);
    CHECK_BYTES(&got, &none, sizeof got);
}

TEST(metrics_count_a_key_change_as_a_session_ended_and_one_begun)
{
    connect_pair(ENFORCE, KEY);
    run_command(keyset(OTHER_KEY));
    const struct osdp_metrics both[] = {metrics_of(cp.ctx), metrics_of(pd.ctx)};
    for (int i = 0; i < COUNT(both); i++) {
        CHECK_EQ(both[i].sc_handshake_count, 2);
        CHECK_EQ(both[i].sc_failure_count, 1);
    }
}

static int damage_a_command_then_a_reply(struct frame *frame, uint8_t *bytes, int len)
{
    bool is_chosen = frame->is_reply ? line.commands[LED] == 2 : line.commands[LED] == 1;
    if (line.last_command == LED && is_chosen)
        bytes[len - 1] ^= 1;
    return len;
}

TEST(metrics_count_damaged_frames_but_not_a_replayed_reply)
{
    connect_pair(0, NULL);
    line.meddle = damage_a_command_then_a_reply;
    run_command(led());
    RUN_UNTIL(cp.port.sends == pd.port.sends && !cp.port.input_len);
    struct osdp_metrics panel = metrics_of(cp.ctx), reader = metrics_of(pd.ctx);
    CHECK_EQ(panel.packet_check_errors, 1);
    CHECK_EQ(reader.packet_check_errors, 1);
    CHECK_EQ(panel.packets_sent, cp.port.sends);
    CHECK_EQ(panel.packets_received, pd.port.sends);
    CHECK_EQ(reader.packets_sent, pd.port.sends - 1);
}

TEST(a_readers_metrics_count_its_neighbours_commands_and_only_its_own_callbacks)
{
    uint8_t bytes[FRAME_ROOM];
    struct frame poll = {.has_crc = true, .address = ADDRESS + 1, .code = POLL};
    start_reader(0, NULL);
    port_inject(&pd.port, bytes, frame_build(&poll, bytes));
    RUN_FOR(5);
    ask(KEEPACTIVE, BYTES(0xE8, 3));
    report(card());
    osdp_pd_flush_events(pd.ctx);
    struct osdp_metrics metrics = metrics_of(pd.ctx);
    CHECK_EQ(metrics.packets_received, 3);
    CHECK_EQ(metrics.command_count, 0);
    CHECK_EQ(metrics.event_count, 1);
}
