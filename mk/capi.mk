# The C API, as a C or C++ program sees it.

C_OUT := target/c
C_TEST_FLAGS := -std=gnu11 -g $(WARNINGS) -Itests/c/harness
# The runner, virtual time and the bus. They know no ABI.
C_HARNESS := $(wildcard tests/c/harness/*.c)
# One program for any Linux processor: compile with C_TEST_FLAGS and link with -losdp. It ends with
# the line "N passed, N failed", and runs only the tests whose names contain its argument.
C_PORTABLE_TESTS := $(C_HARNESS) $(wildcard tests/c/v4/*.c tests/c/ext/*.c)

C_TEST_HEADERS := $(wildcard tests/c/*/*.h include/*.h include/*.hpp)
C_LINK := -L$(STAGE)/lib -Wl,-rpath,$(CURDIR)/$(STAGE)/lib -losdp -pthread

$(C_OUT)/plain/%.o: tests/c/%.c $(C_TEST_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(C_TEST_FLAGS) -Iinclude -c -o $@ $<

$(C_OUT)/api: $(C_PORTABLE_TESTS:tests/c/%.c=$(C_OUT)/plain/%.o) | lib
	$(CC) -o $@ $^ $(C_LINK)

.PHONY: test-c

TEST_TARGETS += test-c
test-c: $(C_OUT)/api
	$(C_OUT)/api
