/* ccid.h over real sockets on loopback. */
#include <sched.h>

#include "rig.h"

static struct rig rig;
static const uint8_t APDU[] = {0x00, 0xb0, 0x00, 0x00, 0x10};

static void dial(struct rig *self, uint16_t port, enum ccid_mode mode, const uint8_t *key)
{
    struct osdp_channel channel;
    struct ccid_host_config config = rig_host_config(self, mode);
    config.key = key;
    OK(osdp_ext_open_tcp_client("127.0.0.1", port, &channel));
    OK(ccid_host_setup(&config, &channel, &self->host));
}

static void listen_on(uint16_t *port)
{
    struct ccid_coupler_config config = rig_coupler_config(&rig, CCID_MODE_TCP_SECURE);
    OK(ccid_coupler_listen(&config, "127.0.0.1", port, &rig.coupler));
    OK(ccid_coupler_insert_card(rig.coupler, 0));
}

/* Runs a second host against the rig's coupler until its first request completes. */
static enum ccid_error visit(uint16_t port, enum ccid_mode mode, const uint8_t *key)
{
    struct rig other = {.uses_sockets = true};
    dial(&other, port, mode, key);
    OK(ccid_host_status(other.host, 0, NULL));
    RUN_UNTIL(&rig, ccid_host_refresh(other.host) || other.events[CCID_EVENT_COMPLETED]);
    ccid_host_teardown(other.host);
    return other.done.error;
}

static void over_tcp_only_the_key_evicts_and_a_cut_heals(void)
{
    static const uint8_t wrong[CCID_KEY_LEN] = {1};
    uint16_t port = 0;
    rig_init(&rig);
    rig.uses_sockets = true;
    listen_on(&port);
    dial(&rig, port, CCID_MODE_TCP_SECURE, KEY);
    DONE(ccid_host_connect(rig.host, 0, NULL));
    CHECK(visit(port, CCID_MODE_TCP_SECURE, wrong) == CCID_ERR_WRONG_KEY);
    CHECK(visit(port, CCID_MODE_TCP_PLAIN, NULL) == CCID_ERR_START_REFUSED);
    CHECK(visit(port, CCID_MODE_TCP_AUTHENTICATED, KEY) == CCID_ERR_START_REFUSED);
    DONE(ccid_host_transmit(rig.host, 0, APDU, sizeof APDU, NULL));

    rig.holds_jobs = true;
    OK(ccid_host_transmit(rig.host, 0, APDU, sizeof APDU, NULL));
    RUN_UNTIL(&rig, rig.apdus == 2);
    int completed = rig.events[CCID_EVENT_COMPLETED];
    CHECK(visit(port, CCID_MODE_TCP_SECURE, KEY) == CCID_OK);
    RUN_UNTIL(&rig, rig.events[CCID_EVENT_OFFLINE]);
    CHECK(rig.done.error == CCID_ERR_CONNECTION_LOST && rig.done.sent);
    advance_clock(5000);
    RUN_UNTIL(&rig, rig.events[CCID_EVENT_ONLINE] == 2);
    CHECK(rig.events[CCID_EVENT_COMPLETED] == completed + 1 && rig.apdus == 2);
    DONE(ccid_host_read_uid(rig.host, 0, NULL));
    rig_stop(&rig);
}

static void a_new_client_of_a_ready_channel_does_not_inherit_the_session(void)
{
    struct osdp_channel channel, intruder;
    struct osdp_ext_channel_info info = {.size = sizeof info};
    rig_init(&rig);
    rig.uses_sockets = true;
    struct ccid_coupler_config config = rig_coupler_config(&rig, CCID_MODE_TCP_AUTHENTICATED);
    OK(osdp_ext_open_tcp_server("127.0.0.1", 0, &channel));
    OK(osdp_ext_channel_get_info(&channel, &info));
    OK(ccid_coupler_setup(&config, &channel, &rig.coupler));
    OK(ccid_coupler_insert_card(rig.coupler, 0));
    dial(&rig, (uint16_t)info.tcp_port, CCID_MODE_TCP_AUTHENTICATED, KEY);
    DONE(ccid_host_connect(rig.host, 0, NULL));

    uint8_t apdu[] = {0x02, 0x6f, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0x00}, unread[1];
    OK(osdp_ext_open_tcp_client("127.0.0.1", (uint16_t)info.tcp_port, &intruder));
    do {
        intruder.recv(intruder.data, unread, 1);
        sched_yield();
        OK(osdp_ext_channel_get_info(&intruder, &info));
    } while (!info.connection);
    intruder.send(intruder.data, apdu, sizeof apdu);
    RUN_UNTIL(&rig, rig.coupler_error == CCID_ERR_UNEXPECTED_MESSAGE);
    CHECK(rig.apdus == 0);
    intruder.close(intruder.data);
    rig_stop(&rig);
}

int main(void)
{
    over_tcp_only_the_key_evicts_and_a_cut_heals();
    a_new_client_of_a_ready_channel_does_not_inherit_the_session();
    puts("sockets: 2 passed, 0 failed");
    return 0;
}
