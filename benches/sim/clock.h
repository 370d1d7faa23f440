/* Virtual time. Linking clock.c replaces the clocks of every library in the process. */
#ifndef SIM_CLOCK_H
#define SIM_CLOCK_H

#include <stdint.h>

typedef int64_t nanos;

#define MICROSECOND ((nanos)1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

extern nanos now;

/* The real processor time that this thread has used. */
nanos cpu_time(void);

#endif
