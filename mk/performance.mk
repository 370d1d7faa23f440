# The side-by-side benchmark. `make bench SEED=7 ROWS=dead` runs the rows whose title has "dead".
# This file sorts after interop.mk, whose variables it uses.

SEED ?= 1
ROWS ?=
BENCH := target/bench/bench

$(BENCH): $(wildcard benches/bus/*.[ch]) $(SIM_SOURCES) $(SIM_HEADERS) include/osdp.h include/osdp_ext.h
	mkdir -p $(@D)
	$(CC) $(WARNINGS) -O2 -g -Iinclude -Ibenches $(filter %.c,$^) -rdynamic -ldl -o $@

BENCH_TARGETS += bench-bus
# Tests only build it, so that it cannot rot.
TEST_TARGETS += $(BENCH)

.PHONY: bench-bus
bench-bus: lib $(BENCH) $(LIBOSDP4_SO)
	$(BENCH) $(STAGE)/lib/libosdp.so.4 $(LIBOSDP4_SO) $(SEED) '$(ROWS)'

# Instructions for a secure LED command and its ACK at both ends. The difference between a run of
# 2,000 and one of 1,000 leaves out start-up. `-o lib INSTRUCTIONS_SO=FILE` counts another library.
INSTRUCTIONS := target/bench/instructions
INSTRUCTIONS_SO ?= $(STAGE)/lib/libosdp.so.4
INSTRUCTIONS_TARGET := 6000

$(INSTRUCTIONS): benches/instructions.c $(wildcard benches/bus/instant.[ch]) $(SIM_SOURCES) $(SIM_HEADERS) include/osdp.h
	mkdir -p $(@D)
	$(CC) $(WARNINGS) -O2 -g -Iinclude -Ibenches $(filter %.c,$^) -rdynamic -ldl -o $@

BENCH_TARGETS += bench-instructions
TEST_TARGETS += $(INSTRUCTIONS)
APT_PACKAGES += valgrind

.PHONY: bench-instructions
bench-instructions: lib $(INSTRUCTIONS)
	for commands in 1000 2000; do \
		valgrind --quiet --tool=callgrind --callgrind-out-file=$(INSTRUCTIONS).$$commands \
			$(INSTRUCTIONS) $(INSTRUCTIONS_SO) $$commands || exit; \
	done
	@awk '/^summary:/ { each = $$2 / 1000 - each } END { missed = each > $(INSTRUCTIONS_TARGET); \
		printf "Instructions for a secure LED command and its ACK: %d (target $(INSTRUCTIONS_TARGET)%s)\n", \
			each, missed ? ": MISSED" : ""; exit missed }' $(INSTRUCTIONS).1000 $(INSTRUCTIONS).2000

# The differential sweep. `make bench-sweep SEED=17 SITES=1` runs site 17 alone, and TRIALS=1 judges
# by one trial, with nothing granted to chance. `make trace-site SEED=17 AS=panel TRIAL=3` traces one
# trial of one arrangement: libosdp, panel, readers or both.
SWEEP := target/bench/sweep
FOUR_LIBRARIES := $(STAGE)/lib/libosdp.so.4 $(STAGE3)/lib/libosdp.so.3 $(LIBOSDP4_SO) $(LIBOSDP3_SO)
TRIALS ?= 16
AS ?= both
TRIAL ?= 1
SIM_LOG ?= 1

$(SWEEP): $(wildcard benches/sweep/*.[ch]) $(SIM_SOURCES) $(SIM_HEADERS) include/osdp.h include/v3/osdp.h
	mkdir -p $(@D)
	$(CC) $(WARNINGS) -O2 -g -Iinclude -Ibenches $(filter %.c,$^) -rdynamic -ldl -lm -o $@

BENCH_TARGETS += bench-sweep
TEST_TARGETS += test-sweep

.PHONY: bench-sweep test-sweep trace-site
bench-sweep: SITES ?= 500
test-sweep: SITES ?= 36
bench-sweep test-sweep: lib lib3 $(SWEEP) $(LIBOSDP4_SO) $(LIBOSDP3_SO)
	$(SWEEP) $(FOUR_LIBRARIES) $(SEED) $(SITES) $(TRIALS)

trace-site: lib lib3 $(SWEEP) $(LIBOSDP4_SO) $(LIBOSDP3_SO)
	SIM_LOG=$(SIM_LOG) $(SWEEP) $(FOUR_LIBRARIES) $(SEED) $(AS) $(TRIAL)

# Named tests of single habits. `make test-habits ONLY=fifo/panel` runs those whose names have that.
HABITS := target/bench/habits

$(HABITS): $(wildcard tests/habits/*.[ch]) $(SIM_SOURCES) $(SIM_HEADERS) include/osdp.h include/v3/osdp.h
	mkdir -p $(@D)
	$(CC) $(WARNINGS) -O2 -g -Iinclude -Ibenches $(filter %.c,$^) -rdynamic -ldl -o $@

TEST_TARGETS += test-habits

.PHONY: test-habits
test-habits: lib lib3 $(HABITS) $(LIBOSDP4_SO) $(LIBOSDP3_SO)
	$(HABITS) $(FOUR_LIBRARIES) $(ONLY)
