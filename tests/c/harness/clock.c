/* Virtual time. A program's own clock_gettime takes the place of the C library's. */

/* Where time_t can have either width, the library calls the function of the native one. */
#undef _TIME_BITS

#include "harness.h"

#include <stdatomic.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define MILLION 1000000
#define START_US (1000LL * MILLION)
/* The wall clock starts at 2026-01-31T12:00:00Z. */
#define WALL_AHEAD_US (1769860800LL * MILLION - START_US)

/* Relaxed, so that a race detector does not take the clock for a lock. */
static _Atomic int64_t monotonic_us = START_US, wall_ahead_us = WALL_AHEAD_US;
static bool is_real;

void clock_reset(void)
{
    monotonic_us = START_US;
    wall_ahead_us = WALL_AHEAD_US;
    is_real = false;
}

void use_real_clock(void)
{
    is_real = true;
}

void advance_us(int64_t microseconds)
{
    atomic_fetch_add_explicit(&monotonic_us, microseconds, memory_order_relaxed);
}

void step_wall_clock(int64_t seconds)
{
    wall_ahead_us += seconds * MILLION;
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (is_real)
        return syscall(SYS_clock_gettime, clock, time);
    int64_t us = atomic_load_explicit(&monotonic_us, memory_order_relaxed);
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE)
        us += wall_ahead_us;
    *time = (struct timespec){.tv_sec = us / MILLION, .tv_nsec = us % MILLION * 1000};
    return 0;
}

#if defined(__GLIBC__) && __TIMESIZE == 32
/* There, Rust's standard library reads the date with the function that outlasts 2038. */
int __clock_gettime64(clockid_t clock, int64_t seconds_and_nanoseconds[2])
{
    struct timespec time;
    int result = clock_gettime(clock, &time);
    seconds_and_nanoseconds[0] = time.tv_sec;
    seconds_and_nanoseconds[1] = time.tv_nsec;
    return result;
}
#endif

int gettimeofday(struct timeval *time, void *zone)
{
    (void)zone;
    struct timespec wall;
    clock_gettime(CLOCK_REALTIME, &wall);
    *time = (struct timeval){.tv_sec = wall.tv_sec, .tv_usec = wall.tv_nsec / 1000};
    return 0;
}

int64_t now_us(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * MILLION + time.tv_nsec / 1000;
}

int64_t now_ms(void)
{
    return now_us() / 1000;
}
