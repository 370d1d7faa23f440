/* Reads bytes as a sequence of calls on a panel and its readers, some made from inside callbacks,
 * and checks the promises that hold whatever is called. It compiles for either ABI, and serves both
 * the tests and the fuzzer. */
#ifndef CALLS_H
#define CALLS_H

#include <osdp_ext.h>

#include "harness.h"

void run_calls(const uint8_t *bytes, size_t length);

#define IS_ABI_4 (DOORBUS_OSDP_ABI == 4)
/* The indices that a panel can reach: two from set-up, and those added later. */
#define LINKS 5

enum callback { RECV, SEND, FLUSH, CLOSE, LOG, EVENT, COMPLETION, EXT, FILE_OPEN, FILE_DATA };
enum { FILE_CLOSE = FILE_DATA + 1, CALLBACK_KINDS };

struct link {
    struct party *party;
    bool file_is_open;
    uint8_t *buffer;
};

/* A context, from its set-up until its channel is closed. */
struct party {
    struct port port;
    osdp_t *ctx;
    struct link links[LINKS];
    int lent;
    /* Its key store, by the reader's address. */
    struct osdp_ext_key_record flash[4];
    /* What the command callback and the file functions give, as `verdict_of` reads it. */
    uint8_t verdict, file_mood;
    /* How many calls to make from inside each kind of callback, after how many quiet ones. */
    struct {
        uint8_t calls, after;
    } armed[CALLBACK_KINDS];
};

/* An object on the heap that its completion frees, so that a later use or completion shows. */
struct loan {
    union {
        struct osdp_cmd cmd;
        struct osdp_event event;
    };
    bool is_accepted;
    uint8_t data[];
};

/* The first is the panel. */
extern struct party parties[3];
#define PANEL (&parties[0])
extern const uint8_t CALL_KEYS[2][16];

/* The next byte of the input; 0 after its end. */
uint8_t next_byte(void);
void make_a_call(void);

void begin_parties(void);
void set_up(struct party *party, uint8_t choice);
void tear_down(struct party *party);
void register_callbacks(struct party *party);
void register_file(struct party *party, int index);
enum osdp_ext_status add_stored_reader(struct party *party, int address);
osdp_pd_info_t info_of(int address, uint8_t choice);

#endif
