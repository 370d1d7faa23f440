# The generated headers, and the checks that they agree with the Rust code and with libosdp's.

GENERATED := target/generated
HEADER_TOOL := --manifest-path tools/headers/Cargo.toml
ABIS := 4 $(if $(wildcard include/v3/osdp.h),3)

.PHONY: generate headers test-headers

generate:
	rm -rf $(GENERATED)/include
	$(CARGO) run --quiet --locked $(HEADER_TOOL) --target-dir target/tools -- $(GENERATED)

headers: generate
	cp -R $(GENERATED)/include/. include

# $(call check_layout,C COMPILER,RUST COMPILER): both must be for the same processor.
check_layout = for abi in $(ABIS); do tools/check-layout $(GENERATED) $$abi '$(1)' '$(2)' || exit; done

TEST_TARGETS += test-headers
test-headers: generate
	$(CARGO) fmt $(HEADER_TOOL) --check
	$(CARGO) clippy --quiet --locked $(HEADER_TOOL) --target-dir target/tools -- -D warnings
	cd $(GENERATED) && for header in $$(find include -type f); do \
		diff -u $(CURDIR)/$$header $$header || { echo 'Run `make headers`.'; exit 1; }; \
	done
	$(call check_layout,$(CC),rustc)
