/* The fortified longjmp refuses to change stacks, and swapcontext costs a system call each time. */
#undef _FORTIFY_SOURCE

#include "coroutine.h"

#include <setjmp.h>
#include <stdlib.h>
#include <ucontext.h>

#include "trace.h"

#define STACK_SIZE (1024 * 1024)

struct coroutine {
    void (*body)(void *);
    void *argument;
    jmp_buf inside, outside;
    char stack[STACK_SIZE];
};

/* makecontext cannot pass a pointer. */
static struct coroutine *starting;

static void run(void)
{
    struct coroutine *coroutine = starting;
    for (;;) {
        coroutine_yield(coroutine);
        coroutine->body(coroutine->argument);
    }
}

struct coroutine *coroutine_open(void (*body)(void *), void *argument)
{
    ucontext_t context;
    starting = malloc(sizeof *starting);
    require(starting && getcontext(&context) == 0, "a coroutine starts");
    starting->body = body;
    starting->argument = argument;
    context.uc_stack = (stack_t){ .ss_sp = starting->stack, .ss_size = STACK_SIZE };
    context.uc_link = NULL;
    makecontext(&context, run, 0);
    if (!_setjmp(starting->outside))
        setcontext(&context);
    return starting;
}

void coroutine_close(struct coroutine *coroutine)
{
    free(coroutine);
}

void coroutine_resume(struct coroutine *coroutine)
{
    if (!_setjmp(coroutine->outside))
        _longjmp(coroutine->inside, 1);
}

void coroutine_yield(struct coroutine *coroutine)
{
    if (!_setjmp(coroutine->inside))
        _longjmp(coroutine->outside, 1);
}
