# Key stores: the calls in both ABIs, and real processes that are killed.

KEYS_OUT := target/keys

# $(call keys_program,NAME,INSTALLED TREE,SOURCES AND FLAGS)
keys_program = $(CC) $(C_TEST_FLAGS) -I$(2)/include/libosdp -o $(KEYS_OUT)/$(1) $(3) $(call c_link,$(2))

.PHONY: test-keys
TEST_TARGETS += test-keys
test-keys: lib lib3 $(VENV)/ready
	mkdir -p $(KEYS_OUT)
	for tree in $(STAGE) $(STAGE3); do \
		$(call keys_program,store,$$tree,$(C_SANITIZERS) $(C_HARNESS) tests/c/keys/store.c) && \
		$(KEYS_OUT)/store || exit; \
	done
	$(call keys_program,end,$(STAGE),-rdynamic tests/c/keys/end.c) -ldl
	KEYS_END=$(KEYS_OUT)/end $(VENV)/bin/python -B -m pytest -q -p no:cacheprovider tests/c/keys
