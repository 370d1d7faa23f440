#include "rig.h"

#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

const uint8_t KEY[CCID_KEY_LEN] = {0x7e, 0x12, 0xc9, 0x40, 0x5b, 0xe3, 0x88, 0x2d,
                                   0xf1, 0x6a, 0x07, 0xb4, 0x39, 0xd5, 0x9c, 0x61};
const uint8_t ATR[5] = {0x3b, 0x80, 0x80, 0x01, 0x01};
const uint8_t UID[4] = {0x04, 0xa1, 0xb2, 0xc3};

#ifndef RIG_REAL_CLOCK
static atomic_long now_ms = 1000000;

/* Takes the place of the C library's, for doorbus too. */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    (void)clock;
    long now = now_ms;
    *time = (struct timespec){now / 1000, now % 1000 * 1000000};
    return 0;
}
#endif

void advance_clock(unsigned millis)
{
#ifndef RIG_REAL_CLOCK
    now_ms += millis;
#endif
    (void)millis;
}

static size_t limited(const struct line_end *end, int wanted, size_t available)
{
    size_t count = end->most && end->most < wanted ? (size_t)end->most : (size_t)wanted;
    return count < available ? count : available;
}

static int line_recv(void *data, uint8_t *buf, int maxlen)
{
    struct line_end *end = data;
    if (end->is_cut && end->in->len == 0) {
        end->is_cut = false;
        return -1;
    }
    size_t count = limited(end, maxlen, end->in->len);
    memcpy(buf, end->in->bytes, count);
    end->in->len -= count;
    memmove(end->in->bytes, end->in->bytes + count, end->in->len);
    return (int)count;
}

static int line_send(void *data, uint8_t *buf, int len)
{
    struct line_end *end = data;
    size_t count = limited(end, len, sizeof end->out->bytes - end->out->len);
    memcpy(end->out->bytes + end->out->len, buf, count);
    end->out->len += count;
    return (int)count;
}

static void line_close(void *data)
{
    ((struct line_end *)data)->closes++;
}

struct osdp_channel line_channel(struct line_end *end)
{
    return (struct osdp_channel){
        .data = end, .recv = line_recv, .send = line_send, .close = line_close};
}

static void hang_up(struct line_end *end)
{
    end->in->len = 0;
    end->is_cut = false;
    end->peer->is_cut = true;
}

static void host_hangs_up(void *arg)
{
    hang_up(&((struct rig *)arg)->host_end);
}

static void coupler_hangs_up(void *arg)
{
    hang_up(&((struct rig *)arg)->coupler_end);
}

static void pulse_reset(void *arg)
{
    struct rig *rig = arg;
    rig->resets++;
    OK(ccid_coupler_restart(rig->coupler));
}

static void on_event(void *arg, ccid_host_t *host, const struct ccid_event *event)
{
    struct rig *rig = arg;
    CHECK(event->size == sizeof *event && (host == rig->host || !rig->host));
    rig->events[event->type]++;
    if (event->type == CCID_EVENT_OFFLINE)
        rig->offline_error = event->error;
    if (event->type == CCID_EVENT_COMPLETED) {
        rig->done = *event;
        rig->done.data = memcpy(rig->data, event->data, event->len);
        if (event->setting)
            rig->read = *event->setting;
    }
    if (rig->after_event)
        rig->after_event(rig, event);
}

/* The card answers an APDU with the APDU itself. */
static bool on_job(void *arg, ccid_coupler_t *coupler, const struct ccid_job *job)
{
    struct rig *rig = arg;
    if (job->type == CCID_JOB_ESCAPE || job->type == CCID_JOB_INTERPRETER)
        return false;
    rig->job_id = job->id;
    rig->apdus += job->type == CCID_JOB_APDU;
    if (job->type == CCID_JOB_POWER_ON)
        OK(ccid_coupler_answer(coupler, job->id, ATR, sizeof ATR));
    else if (job->type == CCID_JOB_UID)
        OK(ccid_coupler_answer(coupler, job->id, UID, sizeof UID));
    else if (!rig->holds_jobs)
        OK(ccid_coupler_answer(coupler, job->id, job->data, job->len));
    if (rig->after_job)
        rig->after_job(rig, job);
    return true;
}

static void on_coupler_event(void *arg, ccid_coupler_t *coupler,
                             const struct ccid_coupler_event *event)
{
    struct rig *rig = arg;
    CHECK(event->size == sizeof *event && coupler == rig->coupler);
    rig->coupler_events[event->type]++;
    if (event->error)
        rig->coupler_error = event->error;
    if (event->setting)
        rig->stored = *event->setting;
}

struct ccid_host_config rig_host_config(struct rig *rig, enum ccid_mode mode)
{
    return (struct ccid_host_config){
        .size = sizeof(struct ccid_host_config),
        .mode = mode,
        .key = mode >= CCID_MODE_TCP_AUTHENTICATED ? KEY : NULL,
        .arg = rig,
        .on_event = on_event,
        .reset = pulse_reset,
        .disconnect = rig->uses_sockets ? NULL : host_hangs_up,
    };
}

struct ccid_coupler_config rig_coupler_config(struct rig *rig, enum ccid_mode mode)
{
    static const struct ccid_setting authenticated = {
        .size = sizeof authenticated,
        .reg = CCID_REGISTER_POLICY,
        .policy = CCID_POLICY_AUTHENTICATED,
    };
    static const struct ccid_setting *const settings[] = {&authenticated};
    return (struct ccid_coupler_config){
        .size = sizeof(struct ccid_coupler_config),
        .framing = mode >= CCID_MODE_TCP_PLAIN ? CCID_FRAMING_TCP : CCID_FRAMING_SERIAL,
        .key = mode >= CCID_MODE_TCP_AUTHENTICATED ? KEY : NULL,
        .settings = settings,
        .setting_count = mode == CCID_MODE_TCP_AUTHENTICATED,
        .product = "Test coupler",
        .arg = rig,
        .on_job = on_job,
        .on_event = on_coupler_event,
        .disconnect = rig->uses_sockets ? NULL : coupler_hangs_up,
        .slot_count = 2,
    };
}

void rig_init(struct rig *rig)
{
    *rig = (struct rig){
        .host_end = {.in = &rig->to_host, .out = &rig->to_coupler, .peer = &rig->coupler_end},
        .coupler_end = {.in = &rig->to_coupler, .out = &rig->to_host, .peer = &rig->host_end},
    };
}

void rig_start(struct rig *rig, enum ccid_mode mode)
{
    rig_init(rig);
    struct ccid_host_config host = rig_host_config(rig, mode);
    struct ccid_coupler_config coupler = rig_coupler_config(rig, mode);
    struct osdp_channel channel = line_channel(&rig->host_end);
    OK(ccid_host_setup(&host, &channel, &rig->host));
    channel = line_channel(&rig->coupler_end);
    OK(ccid_coupler_setup(&coupler, &channel, &rig->coupler));
    OK(ccid_coupler_insert_card(rig->coupler, 0));
    RUN_UNTIL(rig, rig->events[CCID_EVENT_CARD_INSERTED]);
    CHECK(rig_finish(rig, ccid_host_connect(rig->host, 0, NULL)) == CCID_OK);
    memset(rig->events, 0, sizeof rig->events);
}

void rig_step(struct rig *rig)
{
    /* The system moves bytes in real time, which our clock must not outrun. */
    if (rig->uses_sockets)
        usleep(1000);
    advance_clock(1);
    if (rig->host)
        OK(ccid_host_refresh(rig->host));
    if (rig->coupler)
        OK(ccid_coupler_refresh(rig->coupler));
}

enum ccid_error rig_finish(struct rig *rig, enum osdp_ext_status submitted)
{
    OK(submitted);
    int before = rig->events[CCID_EVENT_COMPLETED];
    RUN_UNTIL(rig, rig->events[CCID_EVENT_COMPLETED] > before);
    return rig->done.error;
}

void rig_stop(struct rig *rig)
{
    ccid_host_teardown(rig->host);
    ccid_coupler_teardown(rig->coupler);
    CHECK(rig->uses_sockets || (rig->host_end.closes == 1 && rig->coupler_end.closes == 1));
}
