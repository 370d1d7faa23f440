/* A panel and its readers through libosdp 3's API, in virtual time. It compiles against libosdp's
 * own header too. */
#ifndef RIG_H
#define RIG_H

#include <osdp.h>

#include "harness.h"

#define READERS 3
#define FILE_ROOM 6000

struct file {
    struct trace *seen;
    uint8_t bytes[FILE_ROOM];
    int size, written;
    /* Reads give `read_result` from this offset on, unless it is 0. */
    int fails_at, read_result;
    int close_result;
};

/* The panel's trace names the readers after the first by their index, as in "1:online". */
struct panel {
    osdp_t *ctx;
    struct trace seen;
    struct osdp_event last_event;
    const struct osdp_cmd *last_done;
    struct file file;
    /* Called after each event or completion has been noted. */
    void (*on_event)(int pd, struct osdp_event *event);
    void (*on_done)(const struct osdp_cmd *cmd);
};

/* Each has a line of its own to the panel. Change the two infos before starting. */
struct reader {
    osdp_t *ctx;
    struct trace seen;
    struct osdp_cmd last_command;
    const struct osdp_event *last_done;
    struct file file;
    /* Gives the command callback's result; without it that is 0. */
    int (*on_command)(struct osdp_cmd *cmd);
    osdp_pd_info_t info, as_known;
    struct bus line;
    struct port port, panel_port;
};

extern struct panel panel;
extern struct reader readers[READERS];
extern struct trace logged;
extern const uint8_t KEY[16], OTHER_KEY[16];
extern const struct osdp_cmd UNLOCK, LED, LOCAL_STATUS, MFG, SEND_FILE;
extern const struct osdp_event CARD;

/* Fills in the infos, with this key at both ends. All is torn down when the test ends. */
void prepare(const uint8_t *key);
void start_panel(int reader_count);
void start_reader(int index);
void stop_panel(void);
void stop_reader(int index);
/* Starts the panel with the first reader and waits until that is online. */
void bring_up(void);
/* `prepare` and `bring_up`, and then forgets what that showed. */
void connect_pair(const uint8_t *key);

int online_mask(void);
int secure_mask(void);
/* These submit a copy that outlives the test, as libosdp's borrowing build needs. */
int submit_to(int pd, struct osdp_cmd cmd);
int report(struct osdp_event event);
/* Submits to the first reader, and runs for a second. */
void run_command(struct osdp_cmd cmd);
void run_event(struct osdp_event event);
struct osdp_cmd keyset(const uint8_t *key);
struct osdp_event status_event(int type, int entries);

/* Gives the panel a file of this size, and the first reader room for it. */
void offer_file(int size);
/* The offset, or -1 if the status call fails. */
int file_progress(osdp_t *ctx);

#endif
