#include "trace.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "clock.h"

#define BYTES_SHOWN 96

int trace_level;
const char *trace_speaker = "";

__attribute__((constructor)) static void read_level(void)
{
    const char *level = getenv("SIM_LOG");
    trace_level = !level ? 0 : atoi(level) > 1 ? 2 : 1;
    if (trace_level)
        setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
}

void trace(const char *speaker, const char *format, ...)
{
    if (!trace_level)
        return;
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%.5f %-8s ", (double)now / SECOND, speaker);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
}

void trace_bytes(const char *speaker, const char *what, const uint8_t *bytes, int count)
{
    if (!trace_level)
        return;
    char hex[3 * BYTES_SHOWN + 1] = "";
    for (int i = 0; i < count && i < BYTES_SHOWN; i++)
        sprintf(hex + 3 * i, " %02x", bytes[i]);
    trace(speaker, "%s [%d]%s", what, count, hex);
}

void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "failed: %s\n", what);
        exit(2);
    }
}
