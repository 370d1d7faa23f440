# libosdp.so.3: our header, libosdp's header and library, its Python binding, and C++.

ABI3_OUT := target/abi3
ABI3_SO := $(STAGE3)/lib/libosdp.so.3
ABI3_LINK := -I$(STAGE3)/include/libosdp -L$(STAGE3)/lib -Wl,-rpath,$(CURDIR)/$(STAGE3)/lib -losdp
# The first set passes on libosdp 3.2.9 too.
ABI3_ALIKE := tests/abi3/rig.c $(wildcard tests/abi3/alike/*.c)
ABI3_ALL := $(ABI3_ALIKE) $(wildcard tests/abi3/own/*.c) tests/c/host/threads_ending.c

# $(call abi3_program,NAME,SOURCES AND FLAGS)
abi3_program = mkdir -p $(ABI3_OUT) && $(CC) $(C_TEST_FLAGS) -O0 -pthread -Itests/abi3 -o $(ABI3_OUT)/$(1) $(C_HARNESS) $(2)

ABI3_TESTS := $(addprefix test-abi3-,api swap binding consumer ccid)
.PHONY: test-abi3 test-abi3-valgrind $(ABI3_TESTS)
TEST_TARGETS += test-abi3
test-abi3: $(ABI3_TESTS)

test-abi3-api: lib3
	$(call abi3_program,sanitized,-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all \
		$(ABI3_ALL) tests/abi3/allocations.c $(ABI3_LINK))
	$(ABI3_OUT)/sanitized

# Built for libosdp alone. Then the library is swapped: at both ends, and at each in turn.
.SECONDEXPANSION:
test-abi3-swap: lib3 $$(LIBOSDP3_SO)
	$(call abi3_program,alike,$(ABI3_ALIKE) $(ABI3_REAL_HEADER) $(LIBOSDP3_SO))
	LD_LIBRARY_PATH=$(dir $(LIBOSDP3_SO)) $(ABI3_OUT)/alike
	LD_LIBRARY_PATH=$(dir $(ABI3_SO)) $(ABI3_OUT)/alike
	$(call abi3_program,mixed,$(ABI3_ALIKE) $(ABI3_REAL_HEADER) tests/abi3/two_libraries.c -ldl)
	PANEL_LIBRARY=$(ABI3_SO) READER_LIBRARY=$(LIBOSDP3_SO) $(ABI3_OUT)/mixed
	PANEL_LIBRARY=$(LIBOSDP3_SO) READER_LIBRARY=$(ABI3_SO) $(ABI3_OUT)/mixed
ABI3_REAL_HEADER = -DOPT_OSDP_APP_OWNED_QUEUE_DATA -I$(LIBOSDP3_SRC)/vendor/include

APT_PACKAGES += python3-dev
test-abi3-binding: lib3 $(VENV)/ready $$(LIBOSDP3_SRC)/ready
	mkdir -p $(ABI3_OUT)
	$(CC) -shared -fPIC -Werror=implicit-function-declaration -Werror=incompatible-pointer-types \
		-DOPT_OSDP_APP_OWNED_QUEUE_DATA -DOPT_OSDP_RX_ZERO_COPY -I$(LIBOSDP3_SRC)/vendor/utils/include \
		-I$$($(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("include"))') \
		$(LIBOSDP3_SRC)/vendor/python/osdp_sys/*.c $(ABI3_LINK) -o $(ABI3_OUT)/osdp_sys.so
	PYTHONPATH=$(ABI3_OUT):$(LIBOSDP3_SRC):tests/interop \
		$(VENV)/bin/python -B -m pytest -q -p no:cacheprovider tests/abi3

test-abi3-consumer: lib3
	$(CMAKE) -S tests/abi3/consumer -B $(ABI3_OUT)/consumer --log-level=WARNING \
		-DCMAKE_PREFIX_PATH=$(CURDIR)/$(STAGE3)
	$(CMAKE) --build $(ABI3_OUT)/consumer
	$(ABI3_OUT)/consumer/with_osdp
	$(ABI3_OUT)/consumer/with_osdpstatic

test-abi3-ccid: lib3
	for name in api sockets; do \
		$(call ccid_program,$$name-abi3,$(CCID_TESTS)/$$name.c,$(STAGE3)) && $(CCID_OUT)/$$name-abi3 || exit; \
	done

# The sanitizer does not see inside the library.
ROOT_TEST_TARGETS += test-abi3-valgrind
APT_PACKAGES += valgrind
test-abi3-valgrind: lib3
	$(call abi3_program,plain,$(ABI3_ALL) $(ABI3_LINK))
	valgrind --quiet --error-exitcode=1 --leak-check=full $(ABI3_OUT)/plain
