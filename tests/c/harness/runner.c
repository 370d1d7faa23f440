/* Runs the tests and reports their checks. */
#include "harness.h"

#include <stdarg.h>
#include <stdio.h>

static struct test *first_test, **next_test = &first_test;
static const char *test_name;
static char case_name[128];
static int checks, failures;
static void (*clean_ups[8])(void);
static int clean_up_count;

void test_register(struct test *test)
{
    *next_test = test;
    next_test = &test->next;
}

void at_test_end(void (*clean_up)(void))
{
    for (int i = 0; i < clean_up_count; i++)
        if (clean_ups[i] == clean_up)
            return;
    if (CHECK(clean_up_count < COUNT(clean_ups)))
        clean_ups[clean_up_count++] = clean_up;
}

void test_case(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(case_name, sizeof case_name, format, arguments);
    va_end(arguments);
}

bool check(bool holds, const char *what, const char *file, int line)
{
    checks++;
    if (!holds) {
        failures++;
        fprintf(stderr, "%s:%d: %s%s%s: %s\n", file, line, test_name, *case_name ? ", " : "",
                case_name, what);
    }
    return holds;
}

bool check_range(long long got, long long low, long long high, const char *what, const char *file,
                 int line)
{
    if (check(got >= low && got <= high, what, file, line))
        return true;
    if (low == high)
        fprintf(stderr, "    is %lld, not %lld\n", got, low);
    else
        fprintf(stderr, "    is %lld, not %lld to %lld\n", got, low, high);
    return false;
}

bool check_equal(long long got, long long wanted, const char *what, const char *file, int line)
{
    return check_range(got, wanted, wanted, what, file, line);
}

bool check_text(const char *got, const char *wanted, const char *what, const char *file, int line)
{
    if (check(got && !strcmp(got, wanted), what, file, line))
        return true;
    fprintf(stderr, "    is  \"%.600s\"\n    not \"%s\"\n", got ? got : "(NULL)", wanted);
    return false;
}

bool check_bytes(const void *got, const void *wanted, size_t len, const char *what,
                 const char *file, int line)
{
    const uint8_t *ours = got, *theirs = wanted;
    size_t same = 0;
    while (same < len && ours[same] == theirs[same])
        same++;
    if (check(same == len, what, file, line))
        return true;
    fprintf(stderr, "    byte %zu is %02x, not %02x\n", same, ours[same], theirs[same]);
    return false;
}

void note(struct trace *trace, const char *format, ...)
{
    size_t len = strlen(trace->text);
    if (len && len + 1 < sizeof trace->text)
        trace->text[len++] = ' ';
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(trace->text + len, sizeof trace->text - len, format, arguments);
    va_end(arguments);
}

void forget(struct trace *trace)
{
    trace->text[0] = 0;
}

int times_seen(const struct trace *trace, const char *words)
{
    int times = 0;
    for (const char *at = trace->text; (at = strstr(at, words)); at += strlen(words))
        times++;
    return times;
}

bool saw(const struct trace *trace, const char *words)
{
    return strstr(trace->text, words) != NULL;
}

static bool passes(const struct test *test)
{
    test_name = test->name;
    case_name[0] = 0;
    checks = failures = 0;
    clock_reset();
    test->run();
    check(checks > 0, "the test checks nothing", __FILE__, __LINE__);
    while (clean_up_count)
        clean_ups[--clean_up_count]();
    return failures == 0;
}

int main(int argc, char **argv)
{
    const char *wanted = argc > 1 ? argv[1] : "";
    int passed = 0, failed = 0;
    if (!strcmp(wanted, "--list")) {
        for (const struct test *test = first_test; test; test = test->next)
            puts(test->name);
        return 0;
    }
    for (const struct test *test = first_test; test; test = test->next)
        if (strstr(test->name, wanted))
            ++*(passes(test) ? &passed : &failed);
    printf("%d passed, %d failed\n", passed, failed);
    return failed || !passed;
}
