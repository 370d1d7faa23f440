/* A function with a stack of its own, so that one device can wait while the others run. */
#ifndef SIM_COROUTINE_H
#define SIM_COROUTINE_H

struct coroutine;

/* `body` is called at the first resume, and again at each resume after it has returned. */
struct coroutine *coroutine_open(void (*body)(void *), void *argument);
void coroutine_close(struct coroutine *coroutine);

/* Runs it until it yields or its body returns. */
void coroutine_resume(struct coroutine *coroutine);
void coroutine_yield(struct coroutine *coroutine);

#endif
