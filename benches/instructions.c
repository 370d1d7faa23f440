/* Runs a number of secure LED commands and their ACKs, for callgrind to count. */
#include <stdlib.h>

#include "bus/instant.h"
#include "sim/clock.h"

int main(int argc, char **argv)
{
    require(argc == 3, "two arguments: LIBRARY.so COMMANDS");
    struct library library = library_load(argv[1]);
    struct instant_bus *bus = instant_open(&library, 1);
    instant_come_online(bus);
    instant_run_leds(bus, atol(argv[2]));
    instant_close(bus);
    return 0;
}
