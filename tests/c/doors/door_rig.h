/* A panel and one reader, for either ABI. The reader has two inputs. */
#ifndef DOOR_RIG_H
#define DOOR_RIG_H

#include <osdp_ext.h>

#include "harness.h"

#define OK(call) CHECK_EQ(call, OSDP_EXT_OK)

extern osdp_t *panel, *reader;
extern struct port reader_port;
/* What the panel's callbacks were told, and the reader's commands in hex. */
extern struct trace told, ran;
/* The reader's answers to LSTAT and ISTAT. */
extern uint8_t local_states[2], input_states[2];
/* Its answer to other commands. */
extern int verdict;
/* Called last in the panel's callback of osdp_ext.h. */
extern void (*after_event)(const struct osdp_ext_event *event);

enum callbacks { EXT = 1, OSDP_H = 2 };
/* Returns once the link is quiet. */
void start(enum callbacks callbacks);
/* The same, and empties the traces. */
void start_afresh(enum callbacks callbacks);
void restart_reader(void);
bool is_online(void);

/* Sends a reply, given as its code and DATA, and runs until the link is quiet. */
#define REPORT(...) report((const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))
void report(const uint8_t *reply, size_t length);

#endif
