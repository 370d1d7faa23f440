/* Nothing is allocated between set-up and teardown, whatever happens on the link. Needs glibc. */
#include "rig.h"

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *old, size_t size);
void *__libc_memalign(size_t alignment, size_t size);

static struct rig rig;
static volatile long allocations;

void *malloc(size_t size)
{
    allocations++;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    allocations++;
    return __libc_calloc(count, size);
}

void *realloc(void *old, size_t size)
{
    allocations++;
    return __libc_realloc(old, size);
}

int posix_memalign(void **place, size_t alignment, size_t size)
{
    allocations++;
    return !(*place = __libc_memalign(alignment, size));
}

static void set_up(enum ccid_mode mode, bool uses_sockets)
{
    uint16_t port = 0;
    rig_init(&rig);
    rig.uses_sockets = uses_sockets;
    struct ccid_host_config host = rig_host_config(&rig, mode);
    struct ccid_coupler_config coupler = rig_coupler_config(&rig, mode);
    struct osdp_channel channel = line_channel(&rig.coupler_end);
    OK(uses_sockets ? ccid_coupler_listen(&coupler, "127.0.0.1", &port, &rig.coupler)
                    : ccid_coupler_setup(&coupler, &channel, &rig.coupler));
    channel = line_channel(&rig.host_end);
    if (uses_sockets)
        OK(osdp_ext_open_tcp_client("127.0.0.1", port, &channel));
    OK(ccid_host_setup(&host, &channel, &rig.host));
}

static long count_over_two_sessions(enum ccid_mode mode, bool uses_sockets)
{
    static const uint8_t apdu[CCID_MAX_DATA];
    allocations = 0;
    set_up(mode, uses_sockets);
    CHECK(allocations > 0);
    allocations = 0;
    for (int session = 1; session <= 2; session++) {
        OK(ccid_coupler_insert_card(rig.coupler, 0));
        RUN_UNTIL(&rig, rig.events[CCID_EVENT_CARD_INSERTED] == session);
        DONE(ccid_host_read_uid(rig.host, 0, NULL));
        DONE(ccid_host_read_register(rig.host, CCID_REGISTER_NETWORK, NULL));
        for (int i = 0; i < CCID_MAX_REQUESTS; i++)
            OK(ccid_host_transmit(rig.host, 0, apdu, sizeof apdu, NULL));
        RUN_UNTIL(&rig, rig.events[CCID_EVENT_COMPLETED] == session * (CCID_MAX_REQUESTS + 2));
        OK(ccid_coupler_restart(rig.coupler));
        RUN_UNTIL(&rig, rig.events[CCID_EVENT_OFFLINE] == session);
        advance_clock(5000);
    }
    long count = allocations;
    rig_stop(&rig);
    return count;
}

int main(void)
{
    CHECK(count_over_two_sessions(CCID_MODE_SERIAL_HALF_DUPLEX, false) == 0);
    CHECK(count_over_two_sessions(CCID_MODE_TCP_SECURE, false) == 0);
    CHECK(count_over_two_sessions(CCID_MODE_TCP_SECURE, true) == 0);
    puts("allocations: 3 passed, 0 failed");
    return 0;
}
