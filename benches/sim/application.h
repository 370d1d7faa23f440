/* The panel's and the reader's calls into a library, in terms that are the same for both ABIs. */
#ifndef SIM_APPLICATION_H
#define SIM_APPLICATION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "random.h"

#define KEY_SIZE 16
#define SITE_READERS 8

/* Room for an event or a command, which the library may hold on to until it completes. */
union message {
    max_align_t alignment;
    char bytes[384];
};

/* A card's data and an unlock command's timer carry a number, which the callbacks give back. */
struct callbacks {
    int (*recv)(void *owner, uint8_t *buffer, int room);
    int (*send)(void *owner, uint8_t *bytes, int count);
    void (*flush)(void *owner);
    void (*card_arrived)(void *owner, int reader, int number);
    void (*unlock_ran)(void *owner, int number);
    void (*unlock_completed)(void *owner, int number, bool ok);
    void (*file_completed)(void *owner, bool ok);
};

/* Must stay in place while its context lives. */
struct setup {
    /* From dlopen. */
    void *library;
    void *owner;
    struct callbacks callbacks;
    uint32_t baud;
    /* Otherwise Secure Channel is enforced. */
    bool plaintext;
    bool long_capabilities;
    int card_bits;
};

struct application {
    /* For readers at addresses 0 to `readers` - 1. */
    void *(*open_panel)(struct setup *setup, int readers);
    void *(*open_reader)(struct setup *setup, int address);
    bool (*submit_card)(struct setup *setup, void *reader, union message *room, int number);
    bool (*submit_unlock)(struct setup *setup, void *panel, int reader, union message *room,
                          int number);
};

extern const struct application application3, application4;

static inline void make_key(int address, uint8_t key[KEY_SIZE])
{
    uint64_t seed = address;
    for (int i = 0; i < KEY_SIZE; i++)
        key[i] = random_below(&seed, 256);
}

#endif
