# The C API, as a C or C++ program sees it.

C_OUT := target/c
C_TEST_FLAGS := -std=gnu11 -g -O1 $(WARNINGS) -Itests/c/harness
# The runner, virtual time and the bus. They know no ABI.
C_HARNESS := $(wildcard tests/c/harness/*.c)
# One program for any Linux processor: compile with C_TEST_FLAGS and link with -losdp. It ends with
# the line "N passed, N failed", and runs only the tests whose names contain its argument.
C_PORTABLE_TESTS := $(C_HARNESS) $(wildcard tests/c/v4/*.c tests/c/ext/*.c)

.PHONY: test-c

TEST_TARGETS += test-c
test-c: lib
	mkdir -p $(C_OUT)
	$(CC) $(C_TEST_FLAGS) -o $(C_OUT)/api $(C_PORTABLE_TESTS) -I$(STAGE)/include/libosdp \
		-L$(STAGE)/lib -Wl,-rpath,$(CURDIR)/$(STAGE)/lib -losdp
	$(C_OUT)/api
