/* Runs the same scenarios against doorbus and libosdp. docs/performance.md has the method. */
#include <stdio.h>
#include <stdlib.h>

#include "table.h"

int main(int argc, char **argv)
{
    if (argc < 3 || argc > 5) {
        fprintf(stderr, "usage: %s DOORBUS.so LIBOSDP.so [SEED [PART OF A ROW'S TITLE]]\n", *argv);
        return 2;
    }
    struct bench bench = {
        .ours = library_load(argv[1]),
        .libosdp = library_load(argv[2]),
        .seed = argc > 3 ? strtoull(argv[3], NULL, 0) : 1,
        .only = argc > 4 ? argv[4] : NULL,
    };
    printf("%s, simulated bus, seed %llu\n\n", bench.ours.get_source_info(),
           (unsigned long long)bench.seed);
    table_begin();
    run_bus_rows(&bench);
    run_cost_rows(&bench);
    printf("\nTargets missed: %d\n", bench.targets_missed);
    return bench.exact_targets_missed != 0;
}
