/* A TCP peer that dies without a word. It must run in a network namespace of its own. */
#include <osdp_ext.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "harness.h"

static struct osdp_channel server, client;

void tick(void)
{
    uint8_t byte;
    server.recv(server.data, &byte, 1);
    client.recv(client.data, &byte, 1);
    usleep(10000);
}

static struct osdp_ext_channel_info info_of(const struct osdp_channel *channel)
{
    struct osdp_ext_channel_info info = { .size = sizeof info };
    CHECK_EQ(osdp_ext_channel_get_info(channel, &info), OSDP_EXT_OK);
    return info;
}

static bool both_are(uint32_t connection)
{
    return info_of(&server).connection == connection && info_of(&client).connection == connection;
}

TEST(idle_connection_stays_and_a_dead_one_is_noticed)
{
    use_real_clock();
    char inside[64] = "";
    const char *outside = getenv("OUTSIDE");
    if (!CHECK(outside && readlink("/proc/self/ns/net", inside, sizeof inside - 1) > 0 &&
               strcmp(inside, outside) != 0))
        return;
    CHECK_EQ(system("ip link set lo up"), 0);
    if (!CHECK_EQ(osdp_ext_open_tcp_server("127.0.0.1", 0, &server), OSDP_EXT_OK) ||
        !CHECK_EQ(osdp_ext_open_tcp_client("127.0.0.1", info_of(&server).tcp_port, &client), OSDP_EXT_OK))
        return;
    RUN_UNTIL(both_are(1));
    RUN_FOR(11000);
    CHECK(both_are(1));

    CHECK_EQ(system("ip link set lo down"), 0);
    int64_t cut_at = now_ms();
    /* The system's own spacing of probes would take 75 s. */
    RUN_WITHIN(30000, both_are(0));
    printf("noticed after %lld ms\n", (long long)(now_ms() - cut_at));

    CHECK_EQ(system("ip link set lo up"), 0);
    RUN_UNTIL(both_are(2));
    client.close(client.data);
    server.close(server.data);
}
