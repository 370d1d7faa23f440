# The side-by-side benchmark. `make bench SEED=7 ROWS=dead` runs the rows whose title has "dead".
# This file sorts after interop.mk, whose variables it uses.

SEED ?= 1
ROWS ?=
BENCH := target/bench/bench

$(BENCH): $(wildcard benches/bus/*.[ch]) $(SIM_SOURCES) $(SIM_HEADERS) include/osdp.h include/osdp_ext.h
	mkdir -p $(@D)
	$(CC) $(WARNINGS) -O2 -g -Iinclude -Ibenches $(filter %.c,$^) -rdynamic -ldl -pthread -o $@

BENCH_TARGETS += bench-bus
# Tests only build it, so that it cannot rot.
TEST_TARGETS += $(BENCH)

.PHONY: bench-bus
bench-bus: lib $(BENCH) $(LIBOSDP4_SO)
	$(BENCH) $(STAGE)/lib/libosdp.so.4 $(LIBOSDP4_SO) $(SEED) '$(ROWS)'
