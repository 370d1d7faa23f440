/* What tests/c/calls needs of the harness. libFuzzer keeps the wall clock, for its time limits. */
#include "harness.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int64_t monotonic_us = 1000000000;

void advance_us(int64_t microseconds)
{
    monotonic_us += microseconds;
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (clock != CLOCK_MONOTONIC)
        return syscall(SYS_clock_gettime, clock, time);
    *time = (struct timespec){monotonic_us / 1000000, monotonic_us % 1000000 * 1000};
    return 0;
}

bool check(bool holds, const char *what, const char *file, int line)
{
    if (holds)
        return true;
    fprintf(stderr, "%s:%d: %s\n", file, line, what);
    abort();
}
