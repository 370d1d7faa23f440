/*
 * A panel and its readers on one simulated line, and a record of every card. The panel's
 * application answers each card with an unlock command, from its card callback.
 */
#ifndef SIM_SITE_H
#define SIM_SITE_H

#include "device.h"

#define SITE_CARDS 4096
#define FILE_SIZE (256 * 1024)

/* Zero fields mean: 8 readers, 115200 baud, enforced Secure Channel, no habits. */
struct plan {
    /* NULL if the caller plays the panel itself, through `site->panel.port`. */
    const struct library *panel;
    /* A reader without an entry runs the panel's library. */
    const struct library *reader[SITE_READERS];
    int readers;
    /* This many readers, from the last down, are never switched on. */
    int dead;
    /* This many readers, from the first up, get no cards. */
    int quiet;
    uint32_t baud;
    bool plaintext;
    struct driver_habits panel_driver, reader_driver;
    struct reader_habits reader_habits;
    struct line_habits line;
    /* If set there are no ticks: a device wakes when its time is up or a byte arrives. */
    sleep_time_fn sleep_time;
    /* Called between the panel's set-up and its first refresh. */
    void (*configure_panel)(osdp_t *panel, int readers);
    /* Readers do not hear each other. */
    bool shielded;
    uint64_t seed;
};

struct card {
    union message event, unlock;
    int reader;
    nanos shown_at, delivered_at, unlocked_at;
    int deliveries;
    bool unlock_accepted, unlock_completed_ok;
    int unlock_runs, unlock_completions;
};

/* Both ends must have ABI 4. */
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
    int card_count;
    struct card cards[SITE_CARDS];
    struct transfer transfer;
};

struct site *site_open(struct plan plan);
void site_close(struct site *site);

/* Runs until every live reader is online; false if `limit` passes first. */
bool site_come_online(struct site *site, nanos limit);
/* Runs with no new cards. */
void site_idle(struct site *site, nanos duration);
/* Runs with one card in each second, at a random moment and reader. */
void site_work(struct site *site, int seconds);
/* Runs with one card in the first half of each `interval`, so that no two come close together. */
void site_show_cards(struct site *site, int count, nanos interval);
/* Sends the file to reader 0 again and again while working; the last copy is let finish. */
void site_work_with_files(struct site *site, int seconds);

void site_switch(struct site *site, int reader, bool on);
const struct card *site_show_card(struct site *site, int reader);

#endif
