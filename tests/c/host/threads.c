/* One thread refreshes both ends while others submit, flush and ask. */
#include "../ext/ext_rig.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

#define WORKERS 3
#define ROUNDS 300

/* Relaxed throughout, so that only the library orders the threads. */
#define BUMP(counter) atomic_fetch_add_explicit(&(counter), 1, memory_order_relaxed)
#define READ(counter) atomic_load_explicit(&(counter), memory_order_relaxed)

static atomic_int accepted, completed, succeeded, arrived, faults, workers_done, ticks;

static void take_back(void *object, enum osdp_completion_status status)
{
    free(object);
    BUMP(completed);
    if (status == OSDP_COMPLETION_OK)
        BUMP(succeeded);
    else if (status != OSDP_COMPLETION_FLUSHED)
        BUMP(faults);
}

static void on_command_done(void *arg, int index, struct osdp_cmd *cmd,
                            enum osdp_completion_status status)
{
    (void)arg, (void)index;
    take_back(cmd, status);
}

static void on_event_done(void *arg, struct osdp_event *event, enum osdp_completion_status status)
{
    (void)arg;
    take_back(event, status);
}

static int on_command(void *arg, struct osdp_cmd *cmd)
{
    (void)arg, (void)cmd;
    BUMP(arrived);
    return 0;
}

static int on_event(void *arg, int index, struct osdp_event *event)
{
    (void)arg, (void)index, (void)event;
    BUMP(arrived);
    return 0;
}

static void on_log(int address, int level, const char *text, const char *file, unsigned long at)
{
    (void)address, (void)text, (void)file, (void)at;
    if (level <= OSDP_LOG_ERROR)
        BUMP(faults);
}

static void submit_both(void)
{
    struct osdp_cmd *cmd = malloc(sizeof *cmd);
    struct osdp_event *event = malloc(sizeof *event);
    *cmd = output();
    *event = status_report(OSDP_STATUS_REPORT_LOCAL);
    if (osdp_cp_submit_command(cp.ctx, 0, cmd) == 0)
        BUMP(accepted);
    if (osdp_pd_submit_event(pd.ctx, event) == 0)
        BUMP(accepted);
}

static void ask_everything(osdp_t *ctx)
{
    struct osdp_metrics metrics;
    struct osdp_ext_link link = {.size = sizeof link};
    struct osdp_ext_settings settings = {.size = sizeof settings};
    uint32_t wait;
    osdp_get_metrics(ctx, 0, &metrics);
    osdp_ext_get_link(ctx, 0, &link);
    osdp_ext_get_settings(ctx, 0, &settings);
    osdp_ext_set_settings(ctx, 0, &settings);
    osdp_ext_next_refresh(ctx, &wait);
    if (!link.secure || !sc_mask_of(ctx) || !mask_of(ctx))
        BUMP(faults);
}

static void *work(void *unused)
{
    for (int round = 0; round < ROUNDS; round++) {
        submit_both();
        ask_everything(cp.ctx);
        ask_everything(pd.ctx);
        osdp_set_log_callback(on_log);
        if (round % 50 == 0) {
            osdp_cp_flush_commands(cp.ctx, 0);
            osdp_pd_flush_events(pd.ctx);
        }
        /* The bus must move meanwhile, however the threads are scheduled. */
        for (int seen = READ(ticks); round % 10 == 0 && READ(ticks) < seen + 10;)
            sched_yield();
    }
    BUMP(workers_done);
    return unused;
}

TEST(threads_submit_flush_and_ask_while_another_refreshes)
{
    start_panel(ENFORCE, KEY);
    start_reader(ENFORCE, KEY);
    osdp_cp_set_event_callback(cp.ctx, on_event, NULL);
    osdp_cp_set_command_completion_callback(cp.ctx, on_command_done, NULL);
    osdp_pd_set_command_callback(pd.ctx, on_command, NULL);
    osdp_pd_set_event_completion_callback(pd.ctx, on_event_done, NULL);
    come_online();
    osdp_set_log_callback(on_log);

    pthread_t workers[WORKERS];
    for (int i = 0; i < WORKERS; i++)
        CHECK_EQ(pthread_create(&workers[i], NULL, work, NULL), 0);
    while (READ(workers_done) < WORKERS) {
        tick();
        if (BUMP(ticks) % 50 == 0)
            sched_yield();
    }
    for (int i = 0; i < WORKERS; i++)
        pthread_join(workers[i], NULL);
    RUN_UNTIL(completed == accepted);

    CHECK_EQ(accepted, 2 * WORKERS * ROUNDS);
    CHECK_EQ(faults, 0);
    CHECK_EQ(succeeded, arrived);
    CHECK_BETWEEN(succeeded, 1, accepted - 1);
}
