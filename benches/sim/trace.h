/*
 * What the simulation says on standard error. SIM_LOG=1 in the environment traces frames, cards,
 * unlocks and the libraries' logs; SIM_LOG=2 adds what each recv gives, flushes and debug logs.
 */
#ifndef SIM_TRACE_H
#define SIM_TRACE_H

#include <stdbool.h>
#include <stdint.h>

extern int trace_level;
/* The device whose library is running. */
extern const char *trace_speaker;

__attribute__((format(printf, 2, 3))) void trace(const char *speaker, const char *format, ...);
void trace_bytes(const char *speaker, const char *what, const uint8_t *bytes, int count);

/* Ends the program with a message if the simulation itself cannot go on. */
void require(bool condition, const char *what);

#endif
