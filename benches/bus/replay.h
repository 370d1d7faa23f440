/*
 * Panels without their readers, which in the field are other machines. The replies of one real run
 * are played back; they fit because time and the random source repeat too.
 */
#ifndef BENCH_REPLAY_H
#define BENCH_REPLAY_H

#include "sim/library.h"

struct recording;

/* Records `polls` exchanges, once the readers are online. */
struct recording *replay_record(const struct library *library, int readers, long polls);

/* Plays it to this many panels at once, and gives the nanoseconds of processor time per poll. */
double replay_time(const struct recording *recording, int panels);

#endif
