/* Refreshing only when the library asks for it, or when there is input. */
#include "ext_rig.h"

#include <poll.h>

static int refreshes;

static uint32_t wait_of(osdp_t *ctx)
{
    uint32_t microseconds = UINT32_MAX;
    OK(osdp_ext_next_refresh(ctx, &microseconds));
    CHECK(microseconds <= 1000000);
    return microseconds;
}

static uint32_t wait_of_end(struct end *end)
{
    return end->port.input_len ? 0 : wait_of(end->ctx);
}

/* Each end sleeps for as long as it was told. A loop that spins runs out of refreshes. */
static void sleep_through(int ms)
{
    refreshes = 0;
    for (int64_t end = now_ms() + ms; now_ms() < end && CHECK(refreshes < ms); refreshes++) {
        uint32_t panel = wait_of_end(&cp.end), reader = wait_of_end(&pd.end);
        advance_us(panel < reader ? panel : reader);
        if (panel < reader)
            osdp_cp_refresh(cp.ctx);
        else
            osdp_pd_refresh(pd.ctx);
    }
}

TEST(a_link_runs_on_deadlines_alone_and_sleeps_between_polls)
{
    start_panel(ENFORCE, KEY);
    start_reader(ENFORCE, KEY);
    sleep_through(200);
    CHECK(is_secure(0));
    sleep_through(2000);
    CHECK_BETWEEN(refreshes, 100, 600);

    submit(led());
    CHECK(wait_of(cp.ctx) < 1000 || pd.port.input_len || cp.port.sends > pd.port.sends);
    report(card());
    submit(file_tx(5000));
    sleep_through(2000);
    CHECK(saw(&cp.trace, "led=ok") && saw(&cp.trace, "card") && saw(&cp.trace, "file=ok"));
}

TEST(every_timer_is_kept_on_deadlines_alone)
{
    connect_pair(ENFORCE | NOTIFY, KEY);
    osdp_cp_trs_scan_enable(cp.ctx, 0, NULL);
    submit(pivdata());
    sleep_through(12000);
    CHECK(saw(&cp.trace, "pivdata=failed") && saw(&pd.trace, "trs:closed"));
    pd.port.is_cut = true;
    report(card());
    sleep_through(10000);
    CHECK(saw(&cp.trace, "offline") && saw(&pd.trace, "offline") && saw(&pd.trace, "card=failed"));
    CHECK(refreshes < 200);
    pd.port.is_cut = false;
    sleep_through(2000);
    CHECK(is_secure(0));
}

TEST(with_nothing_to_do_the_wait_is_a_second)
{
    connect_pair(0, NULL);
    osdp_cp_disable_pd(cp.ctx, 0);
    sleep_through(10000);
    CHECK_EQ(wait_of(cp.ctx), 1000000);
    CHECK_EQ(wait_of(pd.ctx), 1000000);
    osdp_cp_enable_pd(cp.ctx, 0);
    CHECK_EQ(wait_of(cp.ctx), 0);
}

static void poll_once(const struct osdp_channel channels[2])
{
    struct pollfd waits[2] = {{.events = POLLIN}, {.events = POLLIN}};
    OK(osdp_ext_channel_get_fd(&channels[0], &waits[0].fd));
    OK(osdp_ext_channel_get_fd(&channels[1], &waits[1].fd));
    uint32_t panel = wait_of(cp.ctx), reader = wait_of(pd.ctx);
    poll(waits, 2, ((panel < reader ? panel : reader) + 999) / 1000);
    osdp_cp_refresh(cp.ctx);
    osdp_pd_refresh(pd.ctx);
}

TEST(a_panel_and_a_reader_sleep_in_poll_on_ready_channels)
{
    use_real_clock();
    struct osdp_channel channels[2];
    struct osdp_ext_channel_info server = {.size = sizeof server};
    struct osdp_ext_settings patient = settings_allowing(0);
    patient.reply_timeout_ms = patient.frame_silence_ms = 20000;
    patient.offline_after_ms = patient.credential_limit_ms = 60000;
    struct osdp_ext_device device = device_for(0, KEY, NULL);
    OK(osdp_ext_open_tcp_server("127.0.0.1", 0, &channels[1]));
    OK(osdp_ext_channel_get_info(&channels[1], &server));
    OK(osdp_ext_open_tcp_client("127.0.0.1", server.tcp_port, &channels[0]));
    OK(osdp_ext_cp_setup(&channels[0], 0, &cp.ctx));
    OK(osdp_ext_add_reader(cp.ctx, &device, NULL));
    OK(osdp_ext_pd_setup(&channels[1], &device, &pd.ctx));
    equip_panel(1);
    equip_reader(&pd);

    int64_t end = now_ms() + 60000;
    while (!is_online(0) && now_ms() < end)
        poll_once(channels);
    OK(osdp_ext_set_settings(cp.ctx, 0, &patient));
    OK(osdp_ext_set_settings(pd.ctx, 0, &patient));
    CHECK_EQ(report(card()), 0);
    CHECK_EQ(submit(output()), 0);
    while (cp.lent + pd.lent && now_ms() < end)
        poll_once(channels);
    CHECK(saw(&cp.trace, "card") && saw(&cp.trace, "output=ok"));
}

/* The wait that the search asks for behind its one probe. */
static uint32_t search_wait_ms(const struct osdp_channel *channel)
{
    const uint32_t baud_rate = 115200;
    struct osdp_ext_discovery_config config = {
        .size = sizeof config, .address_count = 1, .baud_rate_count = 1, .baud_rates = &baud_rate};
    struct osdp_ext_discovery_report report = {.size = sizeof report};
    osdp_ext_discovery_t *search = NULL;
    OK(osdp_ext_discovery_new(channel, &config, &search));
    while (!report.probes_sent)
        CHECK(OK(osdp_ext_discovery_step(search, &report)));
    OK(osdp_ext_discovery_step(search, &report));
    OK(osdp_ext_discovery_free(search));
    return report.wait_ms;
}

TEST(a_search_over_tcp_allows_for_a_device_server)
{
    rig_begin();
    struct osdp_channel tcp, direct = channel_for(&cp.end);
    OK(osdp_ext_open_tcp_server("127.0.0.1", 0, &tcp));
    CHECK_EQ(search_wait_ms(&tcp), search_wait_ms(&direct) + 100);
    tcp.close(tcp.data);
}
