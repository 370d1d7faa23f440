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

static inline nanos earlier(nanos a, nanos b)
{
    return a < b ? a : b;
}

static inline nanos later(nanos a, nanos b)
{
    return a > b ? a : b;
}

static inline double in_milliseconds(nanos time)
{
    return (double)time / MILLISECOND;
}

/* The real processor time that this thread has used. */
nanos cpu_time(void);

#endif
