#include "table.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define COLUMNS "| %-50s | %-12s | %-46s | %-32s | %-32s |\n"

struct text text(const char *format, ...)
{
    struct text result;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(result.chars, sizeof result.chars, format, arguments);
    va_end(arguments);
    return result;
}

struct text time_text(nanos time)
{
    if (time == NEVER)
        return text("never");
    if (time >= 10 * SECOND)
        return text("%.0f s", (double)time / SECOND);
    return text("%.*f ms", time < 100 * MILLISECOND, (double)time / MILLISECOND);
}

bool table_wants(const struct bench *bench, const char *title)
{
    return !bench->only || strstr(title, bench->only);
}

void table_begin(void)
{
    printf(COLUMNS, "Scenario", "Wire's limit", "libosdp 4.0.0", "doorbus", "Target");
    printf(COLUMNS, "---", "---", "---", "---", "---");
}

void table_add(struct bench *bench, struct row row)
{
    bool missed = row.target.chars[0] && !row.met;
    bench->targets_missed += missed;
    bench->exact_targets_missed += missed && !row.depends_on_machine;
    printf(COLUMNS, row.title, row.wire_limit.chars, row.libosdp.chars, row.ours.chars,
           text("%s%s", row.target.chars, missed ? ": MISSED" : "").chars);
    fflush(stdout);
}
