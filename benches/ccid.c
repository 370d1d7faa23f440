/* CPU time of one secure APDU exchange through ccid.h, host and coupler together. */
#include <time.h>

#include "../tests/ccid/c/rig.h"

enum { EXCHANGES = 50000, ROUNDS = 9 };
static const double TARGET_MICROS = 10;

static struct rig rig;

static double cpu_micros(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

static int ascending(const void *left, const void *right)
{
    double difference = *(const double *)left - *(const double *)right;
    return (difference > 0) - (difference < 0);
}

/* The request, a refresh of the host, one of the coupler, and the host's that completes it. */
static double median_micros(size_t len)
{
    static const uint8_t apdu[CCID_MAX_DATA];
    double rounds[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        rig.events[CCID_EVENT_COMPLETED] = 0;
        double start = cpu_micros();
        for (int i = 1; i <= EXCHANGES; i++) {
            OK(ccid_host_transmit(rig.host, 0, apdu, len, NULL));
            OK(ccid_host_refresh(rig.host));
            while (rig.events[CCID_EVENT_COMPLETED] < i) {
                OK(ccid_coupler_refresh(rig.coupler));
                OK(ccid_host_refresh(rig.host));
            }
            CHECK(rig.done.error == CCID_OK && rig.done.len == len);
        }
        rounds[round] = (cpu_micros() - start) / EXCHANGES;
    }
    qsort(rounds, ROUNDS, sizeof *rounds, ascending);
    return rounds[ROUNDS / 2];
}

int main(void)
{
    static const size_t lengths[] = {5, CCID_MAX_DATA};
    bool is_met = true;
    rig_start(&rig, CCID_MODE_TCP_SECURE);
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        double micros = median_micros(lengths[i]);
        printf("CCID secure exchange, %3zu bytes each way: %.1f us of CPU (target: under %.0f)\n",
               lengths[i], micros, TARGET_MICROS);
        is_met &= micros < TARGET_MICROS;
    }
    rig_stop(&rig);
    return !is_met;
}
