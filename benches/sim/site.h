/* A panel and its readers on one simulated line, and a record of every card and unlock command. */
#ifndef SIM_SITE_H
#define SIM_SITE_H

#include "library.h"
#include "line.h"

#define SITE_READERS 8
#define SITE_RECORDS 4096
#define FILE_SIZE (256 * 1024)

/* How a device that sleeps between refreshes learns when to wake. */
typedef nanos (*sleep_time_fn)(osdp_t *context);

/* Zero fields mean: 8 readers, 115200 baud, a refresh every millisecond. */
struct plan {
    const struct library *panel;
    /* A reader without an entry runs the panel's library. */
    const struct library *reader[SITE_READERS];
    int readers;
    /* This many readers, from the last down, are never switched on. */
    int dead;
    /* This many readers, from the first up, get no cards and no unlock commands. */
    int quiet;
    uint32_t baud;
    nanos panel_tick;
    /* If set there are no ticks: a device wakes when its time is up or a byte arrives. */
    sleep_time_fn sleep_time;
    /* Called between the panel's set-up and its first refresh. */
    void (*configure_panel)(osdp_t *panel, int readers);
    bool echo;
    /* Readers do not hear each other. */
    bool shielded;
    uint64_t seed;
};

struct card {
    struct osdp_event event;
    int reader;
    nanos shown_at, delivered_at;
    int deliveries;
};

struct unlock {
    struct osdp_cmd command;
    int reader;
    bool accepted, completed_ok;
    int runs, completions;
};

struct device {
    struct site *site;
    const struct library *library;
    /* NULL while switched off. */
    osdp_t *context;
    struct port port;
    nanos wake_at;
};

struct transfer {
    struct osdp_cmd command;
    bool running;
    nanos started_at, time_taken;
    /* Only a copy that equals the original counts as sent. */
    int sent, failed;
    uint8_t original[FILE_SIZE], copy[FILE_SIZE];
};

struct site {
    struct plan plan;
    struct line line;
    struct device panel, reader[SITE_READERS];
    uint64_t random;
    nanos opened_at, card_due, unlock_due;
    int card_count, unlock_count;
    struct card cards[SITE_RECORDS];
    struct unlock unlocks[SITE_RECORDS];
    struct transfer transfer;
    long allocations_in_refresh;
};

struct site *site_open(struct plan plan);
void site_close(struct site *site);

/* Runs until every live reader is online; false if `limit` passes first. */
bool site_come_online(struct site *site, nanos limit);
/* Runs with no new cards or commands. */
void site_idle(struct site *site, nanos duration);
/* Runs with one card and one unlock command in each second, at random moments and readers. */
void site_work(struct site *site, int seconds);
/* Sends the file to reader 0 again and again while working; the last copy is let finish. */
void site_work_with_files(struct site *site, int seconds);

void site_switch(struct site *site, int reader, bool on);
const struct card *site_show_card(struct site *site, int reader);

#endif
