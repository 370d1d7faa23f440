// For small test programs in C and C++.

#ifndef CHECK_H
#define CHECK_H

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define CHECK(condition)                                                    \
    do {                                                                    \
        if (!(condition)) {                                                 \
            fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
            exit(1);                                                        \
        }                                                                   \
    } while (0)

// The limit is generous, so that a loaded machine or an emulator does not fail a test.
#define RUN_UNTIL(condition, step)                         \
    for (time_t limit = time(NULL) + 60; !(condition);) { \
        CHECK(time(NULL) < limit);                         \
        step;                                              \
        poll(NULL, 0, 1);                                  \
    }

#endif
