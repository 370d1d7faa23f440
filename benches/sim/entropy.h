/* Linking entropy.c replaces every library's random source, so that challenges repeat too. */
#ifndef SIM_ENTROPY_H
#define SIM_ENTROPY_H

#include <stdint.h>

extern uint64_t entropy_state;

#endif
