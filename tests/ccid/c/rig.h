/* A host and a coupler joined in memory, on a clock that the test moves. */
#ifndef RIG_H
#define RIG_H

#include <ccid.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: %s: failed: %s\n", __FILE__, __LINE__, __func__, #condition);  \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)
#define OK(call) CHECK((call) == OSDP_EXT_OK)
/* The request succeeds on the file's `rig`. */
#define DONE(call) CHECK(rig_finish(&rig, call) == CCID_OK)

/* Steps the rig until the condition holds, for at most a minute of its time. */
#define RUN_UNTIL(rig, condition)                                                                  \
    for (int steps = 0; !(condition); steps++) {                                                   \
        CHECK(steps < 60000 || (condition));                                                       \
        rig_step(rig);                                                                             \
    }

extern const uint8_t KEY[CCID_KEY_LEN], ATR[5], UID[4];

struct queue {
    uint8_t bytes[4096];
    size_t len;
};

struct line_end {
    struct queue *in, *out;
    struct line_end *peer;
    int most;    /* bytes for each call, or 0 for any number */
    bool is_cut; /* the next recv says so */
    int closes;
};

struct rig {
    ccid_host_t *host;
    ccid_coupler_t *coupler;
    struct queue to_host, to_coupler;
    struct line_end host_end, coupler_end;
    bool uses_sockets;

    int events[16], coupler_events[16], apdus, resets; /* counts, the first two by type */
    enum ccid_error offline_error, coupler_error;
    struct ccid_event done; /* the last completion, with its own copy of the data */
    uint8_t data[CCID_MAX_DATA];
    struct ccid_setting read, stored;
    bool holds_jobs; /* leave them unanswered */
    uint32_t job_id;

    /* Called at the end of the rig's own callbacks. */
    void (*after_event)(struct rig *, const struct ccid_event *);
    void (*after_job)(struct rig *, const struct ccid_job *);
};

void advance_clock(unsigned millis);
struct osdp_channel line_channel(struct line_end *end);
struct ccid_host_config rig_host_config(struct rig *rig, enum ccid_mode mode);
struct ccid_coupler_config rig_coupler_config(struct rig *rig, enum ccid_mode mode);
/* Clears the rig and joins its lines. */
void rig_init(struct rig *rig);
/* Sets both ends up, and runs until the card in slot 0 is connected. */
void rig_start(struct rig *rig, enum ccid_mode mode);
void rig_step(struct rig *rig);
/* Given what a request's call returned, runs until it completes. */
enum ccid_error rig_finish(struct rig *rig, enum osdp_ext_status submitted);
void rig_stop(struct rig *rig);

#endif
