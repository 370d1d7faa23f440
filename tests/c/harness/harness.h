/* What the C tests share, in either ABI: a runner, checks, virtual time and a bus in memory. */
#ifndef HARNESS_H
#define HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* Tests. A program runs those whose names contain its argument, or all; `--list` names them. */

struct test {
    const char *name;
    void (*run)(void);
    struct test *next;
};
void test_register(struct test *test);

#define TEST(name)                                                                                 \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        static struct test test = {#name, name, NULL};                                             \
        test_register(&test);                                                                      \
    }                                                                                              \
    static void name(void)

/* Runs when the present test is over, however it ended. The last one registered runs first. */
void at_test_end(void (*clean_up)(void));
/* Names the row of a table in the failures that follow. */
void test_case(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Checks. A failure is reported and the test goes on, so they are safe inside callbacks. */

bool check(bool holds, const char *what, const char *file, int line);
bool check_range(long long got, long long low, long long high, const char *what, const char *file,
                 int line);
bool check_equal(long long got, long long wanted, const char *what, const char *file, int line);
bool check_text(const char *got, const char *wanted, const char *what, const char *file, int line);
bool check_bytes(const void *got, const void *wanted, size_t len, const char *what,
                 const char *file, int line);

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define CHECK_EQ(got, wanted) check_equal((got), (wanted), #got, __FILE__, __LINE__)
#define CHECK_BETWEEN(got, low, high) check_range((got), (low), (high), #got, __FILE__, __LINE__)
#define CHECK_TEXT(got, wanted) check_text((got), (wanted), #got, __FILE__, __LINE__)
#define CHECK_BYTES(got, wanted, len) check_bytes((got), (wanted), (len), #got, __FILE__, __LINE__)

/* A trace lists what callbacks saw, in order, as words with a space between them. */

struct trace {
    char text[8192];
};
void note(struct trace *trace, const char *format, ...) __attribute__((format(printf, 2, 3)));
void forget(struct trace *trace);
bool saw(const struct trace *trace, const char *words);
int times_seen(const struct trace *trace, const char *words);

/* Compares the whole trace, then empties it. */
#define CHECK_TRACE(trace, wanted)                                                                 \
    (check_text((trace)->text, (wanted), #trace, __FILE__, __LINE__), forget(trace))

/* Time. The program defines clock_gettime and gettimeofday, so the library sees this clock. */

int64_t now_us(void);
int64_t now_ms(void);
void advance_us(int64_t microseconds);
void step_wall_clock(int64_t seconds);
/* For the rest of this test, time is the system's. */
void use_real_clock(void);

/* Each test program defines this: it refreshes its contexts once and moves time on. */
void tick(void);

#define RUN_FOR(ms)                                                                                \
    for (int64_t end_ = now_ms() + (ms); now_ms() < end_;)                                         \
    tick()

#define RUN_WITHIN(ms, condition)                                                                  \
    do {                                                                                           \
        for (int64_t end_ = now_ms() + (ms); !(condition) && now_ms() < end_;)                     \
            tick();                                                                                \
        check((condition), "in time: " #condition, __FILE__, __LINE__);                            \
    } while (0)

#define RUN_UNTIL(condition) RUN_WITHIN(30000, condition)

/* The bus. What one port sends arrives at once at every other port. */

#define BUS_PORTS 16
#define FRAME_ROOM 1500

struct port;

struct bus {
    struct port *ports[BUS_PORTS];
    int port_count;
    /* Sees what each send took. It may change the bytes, and gives how many of them arrive. */
    int (*meddle)(struct port *from, uint8_t *bytes, int len);
};

struct port {
    struct bus *bus;
    /* Nothing passes in either direction. */
    bool is_cut;
    /* `send` is busy this many times, then fails this many times. */
    int busy_sends, failed_sends;
    /* The most bytes that one call takes or gives; 0 is any number. */
    int send_limit, recv_limit;
    /* What `recv` gives when there is nothing. */
    int when_empty;
    /* Called at the start of each function below, with "recv", "send", "flush" or "close". */
    void (*on_call)(struct port *port, const char *function);
    int recvs, sends, flushes, closes;
    /* What the last send took. */
    uint8_t sent[FRAME_ROOM];
    int sent_len;
    uint8_t input[8192];
    int input_len;
};

/* Resets the port and connects it, unless it is connected already. */
void bus_attach(struct bus *bus, struct port *port);
/* Makes bytes arrive at this port alone. */
void port_inject(struct port *port, const void *bytes, int len);

/* A channel's functions; `data` is the port. */
int port_recv(void *data, uint8_t *buffer, int room);
int port_send(void *data, uint8_t *bytes, int len);
void port_flush(void *data);
void port_close(void *data);

/* Frames, for tests that watch the line or play one end themselves. */

struct frame {
    bool is_marked, is_reply, has_crc, is_secure;
    uint8_t address, sequence, code;
    /* Without the check characters. In Secure Channel it is encrypted and ends in the MAC. */
    const uint8_t *data;
    int length;
};

/* False unless the bytes are one whole frame. */
bool frame_parse(const uint8_t *bytes, int len, struct frame *frame);
/* Writes a plaintext frame to `bytes`, which has FRAME_ROOM, and gives its length. */
int frame_build(const struct frame *frame, uint8_t *bytes);

/* Between the runner and the clock. */
void clock_reset(void);

#ifdef __cplusplus
}
#endif

#endif
