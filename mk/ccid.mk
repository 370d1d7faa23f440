# Smart-card couplers: ccid.h from C, the pcsc-lite driver under pcscd, and the benchmark.

CCID_OUT := target/ccid
CCID_TESTS := tests/ccid/c

# $(call ccid_program,NAME,SOURCES AND FLAGS[,INSTALLED TREE])
ccid_program = mkdir -p $(CCID_OUT) && $(CC) -std=gnu11 -g -O1 $(WARNINGS) -o $(CCID_OUT)/$(1) $(2) \
	$(CCID_TESTS)/rig.c -I$(or $(3),$(STAGE))/include/libosdp -L$(or $(3),$(STAGE))/lib \
	-Wl,-rpath,$(CURDIR)/$(or $(3),$(STAGE))/lib -losdp -pthread
CCID_VALGRIND := valgrind --quiet --error-exitcode=1 --leak-check=full --fair-sched=yes

.PHONY: test-ccid test-ccid3 test-chain test-ccid-valgrind test-pcscd bench-ccid

TEST_TARGETS += test-ccid
test-ccid: lib
	for name in api sockets allocations; do \
		$(call ccid_program,$$name,$(CCID_TESTS)/$$name.c) && $(CCID_OUT)/$$name || exit; \
	done

TEST_TARGETS += test-ccid3
test-ccid3: lib3
	for name in api sockets; do \
		$(call ccid_program,$${name}3,$(CCID_TESTS)/$$name.c,$(STAGE3)) && $(CCID_OUT)/$${name}3 || exit; \
	done

TEST_TARGETS += test-chain
test-chain: examples
	$(call ccid_program,chain,-DRIG_REAL_CLOCK $(CCID_TESTS)/chain.c)
	$(CCID_OUT)/chain $(EXAMPLES)/bridge $(CCID_OUT)/chain.key

ROOT_TEST_TARGETS += test-ccid-valgrind test-pcscd
APT_PACKAGES += valgrind pcscd pcsc-tools libpcsclite-dev vsmartcard-vpicc python3-pycryptodome iproute2

test-ccid-valgrind: test-ccid
	$(CCID_VALGRIND) $(CCID_OUT)/api
	$(CCID_VALGRIND) $(CCID_OUT)/sockets

# With a network and a /run of its own, where the file doorbus-test names the network that was left.
test-pcscd: lib $(VENV)/ready
	$(CARGO) build --locked --package doorbus-ifd
	$(call ccid_program,vicc_coupler,-DRIG_REAL_CLOCK $(CCID_TESTS)/vicc_coupler.c)
	$(call ccid_program,ifd,-DRIG_REAL_CLOCK $(CCID_TESTS)/ifd.c -I/usr/include/PCSC $(CURDIR)/target/debug/libdoorbus_ifd.so)
	OUTSIDE=$$(readlink /proc/self/ns/net) PATH=$$PATH:/usr/sbin unshare --net --mount sh -ec ' \
		ip link set lo up; mount -t tmpfs none /run; mkdir /run/pcscd; echo $$OUTSIDE >/run/doorbus-test; \
		$(VENV)/bin/python -B -m pytest -q -x --tb=short -p no:cacheprovider tests/ccid/test_pcscd.py'

BENCH_TARGETS += bench-ccid
bench-ccid: lib
	$(call ccid_program,allocations,$(CCID_TESTS)/allocations.c)
	$(CCID_OUT)/allocations
	$(call ccid_program,bench,-DRIG_REAL_CLOCK benches/ccid.c)
	$(CCID_OUT)/bench
