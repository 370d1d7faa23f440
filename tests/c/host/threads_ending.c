/* A thread is cancelled, or its context torn down, while it is inside a refresh. For either ABI. */
#include <osdp_ext.h>

#include "harness.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <unistd.h>

static const struct role {
    const char *name;
    void (*refresh)(osdp_t *ctx);
    void (*teardown)(osdp_t *ctx);
} CP = {"CP", osdp_cp_refresh, osdp_cp_teardown}, PD = {"PD", osdp_pd_refresh, osdp_pd_teardown};
static const struct role *const ROLES[] = {&CP, &PD};
static const char *const DRIVER_CALLS[] = {"recv", "send", "flush"};

static const struct role *role;
static osdp_t *ctx;
static struct bus bus;
static struct port port;
static pthread_t refresher, closer;
/* The refresher stops in the first function of this name, until `may_go_on` is posted. */
static const char *_Atomic stops_in;
static sem_t has_stopped, may_go_on;
static atomic_bool is_stopped, went_on, closed_under_it;
static atomic_int calls_after_close;

static void stop_if_asked(const char *function)
{
    const char *wanted = stops_in;
    if (!wanted || strcmp(function, wanted) != 0)
        return;
    stops_in = NULL;
    is_stopped = true;
    sem_post(&has_stopped);
    sem_wait(&may_go_on);
    pthread_testcancel();
    is_stopped = false;
    went_on = true;
}

static void on_call(struct port *called, const char *function)
{
    if (strcmp(function, "close") == 0) {
        closer = pthread_self();
        closed_under_it = is_stopped;
    } else if (called->closes) {
        calls_after_close++;
    }
    stop_if_asked(function);
}

static int on_event(void *arg, const struct osdp_ext_event *event)
{
    (void)arg, (void)event;
    stop_if_asked("callback");
    return OSDP_EXT_ACCEPT;
}

/* Gives a PD something to answer and to tell its application. */
static void send_command(void)
{
    uint8_t bytes[FRAME_ROOM];
    struct frame poll = {.has_crc = true, .address = 1, .code = 0x60};
    port_inject(&port, bytes, frame_build(&poll, bytes));
}

static struct osdp_channel open_channel(void)
{
    bus = (struct bus){0};
    bus_attach(&bus, &port);
    port.on_call = on_call;
    is_stopped = went_on = closed_under_it = false;
    calls_after_close = 0;
    return (struct osdp_channel){.data = &port, .recv = port_recv, .send = port_send,
                                 .flush = port_flush, .close = port_close};
}

static void set_up(const struct role *wanted)
{
    role = wanted;
    struct osdp_channel channel = open_channel();
    struct osdp_ext_settings settings = {.size = sizeof settings};
    osdp_ext_default_settings(&settings);
    settings.security = OSDP_EXT_ALLOW_PLAINTEXT;
    struct osdp_ext_device device = {
        .size = sizeof device, .address = 1, .baud_rate = 115200, .settings = &settings};
    if (role == &CP) {
        CHECK_EQ(osdp_ext_cp_setup(&channel, 0, &ctx), OSDP_EXT_OK);
        CHECK_EQ(osdp_ext_add_reader(ctx, &device, NULL), OSDP_EXT_OK);
    } else {
        CHECK_EQ(osdp_ext_pd_setup(&channel, &device, &ctx), OSDP_EXT_OK);
        send_command();
    }
    CHECK_EQ(osdp_ext_set_callback(ctx, on_event, NULL), OSDP_EXT_OK);
}

static void *refresh_until_stopped(void *unused)
{
    while (!went_on) {
        advance_us(1000);
        role->refresh(ctx);
    }
    pthread_testcancel();
    return unused;
}

static void start_and_stop_in(const char *function, void *(*body)(void *), void *arg)
{
    sem_init(&has_stopped, 0, 0);
    sem_init(&may_go_on, 0, 0);
    stops_in = function;
    CHECK_EQ(pthread_create(&refresher, NULL, body, arg), 0);
    sem_wait(&has_stopped);
}

static bool ended_by_cancel(void)
{
    void *result = NULL;
    pthread_join(refresher, &result);
    is_stopped = false;
    return result == PTHREAD_CANCELED;
}

static void check_it_still_works_and_tear_down(void)
{
    int before = port.sends;
    if (role == &PD)
        send_command();
    for (int ms = 0; ms < 2000; ms++) {
        advance_us(1000);
        role->refresh(ctx);
    }
    CHECK(port.sends > before);
    role->teardown(ctx);
    CHECK_EQ(port.closes, 1);
}

TEST(a_thread_can_be_cancelled_inside_the_driver)
{
    for (int i = 0; i < COUNT(ROLES); i++) {
        for (int j = 0; j < COUNT(DRIVER_CALLS); j++) {
            test_case("%s in %s", ROLES[i]->name, DRIVER_CALLS[j]);
            set_up(ROLES[i]);
            start_and_stop_in(DRIVER_CALLS[j], refresh_until_stopped, NULL);
            pthread_cancel(refresher);
            CHECK(ended_by_cancel());
            CHECK(!went_on);
            check_it_still_works_and_tear_down();
        }
    }
}

TEST(a_cancel_waits_for_a_callback_to_return)
{
    for (int i = 0; i < COUNT(ROLES); i++) {
        test_case("%s", ROLES[i]->name);
        set_up(ROLES[i]);
        if (role == &CP)
            osdp_ext_remove_reader(ctx, 0);
        start_and_stop_in("callback", refresh_until_stopped, NULL);
        pthread_cancel(refresher);
        sem_post(&may_go_on);
        CHECK(ended_by_cancel());
        CHECK(went_on);
        role->teardown(ctx);
        CHECK_EQ(port.closes, 1);
    }
}

static void *search_for_ever(void *search)
{
    struct osdp_ext_discovery_report report = {.size = sizeof report};
    for (;; advance_us(1000))
        osdp_ext_discovery_step(search, &report);
    return NULL;
}

TEST(a_search_can_be_cancelled_inside_the_driver)
{
    struct osdp_channel channel = open_channel();
    struct osdp_ext_discovery_config config = {
        .size = sizeof config, .baud_rate_count = 1, .baud_rates = &(uint32_t){9600}};
    osdp_ext_discovery_t *search;
    CHECK_EQ(osdp_ext_discovery_new(&channel, &config, &search), OSDP_EXT_OK);
    start_and_stop_in("recv", search_for_ever, search);
    pthread_cancel(refresher);
    CHECK(ended_by_cancel());
    CHECK_EQ(osdp_ext_discovery_free(search), OSDP_EXT_OK);
}

/* Submits are refused from the moment that teardown has begun. */
static void *release_once_closing(void *unused)
{
    struct osdp_ext_message invalid = {.size = sizeof invalid, .length = 1};
    while (osdp_ext_send(ctx, 0, &invalid) != OSDP_EXT_ERR_HANDLE)
        usleep(1000);
    sem_post(&may_go_on);
    return unused;
}

TEST(teardown_waits_for_another_threads_refresh_and_then_closes)
{
    for (int i = 0; i < COUNT(ROLES); i++) {
        for (int j = 0; j < COUNT(DRIVER_CALLS); j++) {
            test_case("%s in %s", ROLES[i]->name, DRIVER_CALLS[j]);
            set_up(ROLES[i]);
            start_and_stop_in(DRIVER_CALLS[j], refresh_until_stopped, NULL);
            pthread_t releaser;
            CHECK_EQ(pthread_create(&releaser, NULL, release_once_closing, NULL), 0);
            role->teardown(ctx);
            CHECK_EQ(port.closes, 1);
            CHECK(pthread_equal(closer, pthread_self()));
            CHECK(!closed_under_it);
            pthread_join(releaser, NULL);
            CHECK(!ended_by_cancel());
            CHECK_EQ(calls_after_close, 0);
        }
    }
}

TEST(teardown_gives_up_on_a_thread_that_stays_in_recv)
{
    for (int i = 0; i < COUNT(ROLES); i++) {
        test_case("%s", ROLES[i]->name);
        set_up(ROLES[i]);
        start_and_stop_in("recv", refresh_until_stopped, NULL);
        role->teardown(ctx);
        CHECK_EQ(port.closes, 1);
        CHECK(closed_under_it);
        /* It frees the context on its way out, whether it returns or is cancelled. */
        if (role == &CP)
            sem_post(&may_go_on);
        else
            pthread_cancel(refresher);
        CHECK_EQ(ended_by_cancel(), role == &PD);
        CHECK_EQ(port.closes, 1);
        CHECK_EQ(calls_after_close, 0);
    }
}
