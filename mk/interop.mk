# Other people's OSDP implementations, pinned and fetched from PyPI into target/, and the tests
# against them. `make test-interop PYTEST_ARGS='-k file'` runs a part.

PEERS := target/peers

# Virtual environments; depend on $(NAME)/ready. All three install a package called `osdp`.
VENV_LIBOSDP4 := target/venv/libosdp4
VENV_LIBOSDP3 := target/venv/libosdp3
VENV_OSDP := target/venv/osdp

# Unpacked source packages; depend on $(NAME)/ready. The header is in vendor/include.
LIBOSDP4_SRC := $(PEERS)/libosdp-4.0.0
LIBOSDP3_SRC := $(PEERS)/libosdp-3.2.9

# Their C libraries. The 3.2.9 package has the sources of its app-owned build only.
LIBOSDP4_SO := $(PEERS)/lib4/libosdp.so.4
LIBOSDP3_SO := $(PEERS)/lib3/libosdp.so.3

$(VENV_LIBOSDP4)/ready: PINS := libosdp==4.0.0
$(VENV_LIBOSDP3)/ready: PINS := libosdp==3.2.9
$(VENV_OSDP)/ready: PINS := osdp==1.6 pycryptodome==4.8.0 pyserial==3.5
$(VENV_LIBOSDP4)/ready $(VENV_LIBOSDP3)/ready $(VENV_OSDP)/ready: | $(PEERS)/pip/ready
	$(PYTHON) -m venv --clear --without-pip $(@D)
	$(PEERS)/pip/bin/pip --python $(@D)/bin/python install --quiet $(PINS)
	touch $@

# One pip serves them all, since installing it takes longer than installing a peer.
$(PEERS)/pip/ready:
	$(PYTHON) -m venv --clear $(@D)
	touch $@

$(LIBOSDP4_SRC)/ready $(LIBOSDP3_SRC)/ready: $(PEERS)/%/ready: tests/interop/pins/%.txt | $(PEERS)/pip/ready
	$(PEERS)/pip/bin/pip download --quiet --no-deps --no-binary libosdp --dest $(PEERS) --requirement $<
	tar -xzf $(PEERS)/$*.tar.gz --no-same-owner -C $(PEERS)
	touch $@

# $(call build_libosdp,SOURCE PACKAGE,FLAGS): only the API is exported, as in libosdp's own build.
build_libosdp = mkdir -p $(@D) && $(CC) -O3 -w -shared -fPIC -fvisibility=hidden -DBUILDING_API $(2) \
	-I$(1)/vendor/include -I$(1)/vendor/src -I$(1)/vendor/utils/include -Wl,-soname,$(@F),-z,defs -o $@ \
	$$(ls $(1)/vendor/src/*.c $(1)/vendor/src/crypto/*.c $(1)/vendor/utils/src/*.c | grep -v -e _diag -e pcap_)

$(LIBOSDP4_SO): $(LIBOSDP4_SRC)/ready
	$(call build_libosdp,$(LIBOSDP4_SRC))

$(LIBOSDP3_SO): $(LIBOSDP3_SRC)/ready
	$(call build_libosdp,$(LIBOSDP3_SRC),-DOPT_OSDP_APP_OWNED_QUEUE_DATA=1)

.PHONY: peers
peers: $(VENV_LIBOSDP4)/ready $(VENV_LIBOSDP3)/ready $(VENV_OSDP)/ready $(LIBOSDP4_SO) $(LIBOSDP3_SO)

INTEROP := target/interop
SIM_SOURCES := $(wildcard benches/sim/*.c)
SIM_HEADERS := $(wildcard benches/sim/*.h)

# libosdp's Python binding, from its source package but on our header and library.
$(INTEROP)/_sys.so: $(LIBOSDP4_SRC)/ready include/osdp.h | lib
	mkdir -p $(@D)
	$(CC) -shared -fPIC -Werror=implicit-function-declaration -Werror=incompatible-pointer-types \
		-I$(STAGE)/include/libosdp -I$(LIBOSDP4_SRC)/vendor/utils/include \
		-I$$($(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("include"))') \
		$(LIBOSDP4_SRC)/vendor/python/osdp_sys/*.c \
		-L$(STAGE)/lib -losdp -Wl,-rpath,$(abspath $(STAGE))/lib -o $@

$(INTEROP)/swapped_library: tests/interop/swapped_library.c benches/sim/clock.c $(LIBOSDP4_SO)
	mkdir -p $(@D)
	$(CC) $(WARNINGS) -I$(LIBOSDP4_SRC)/vendor/include -Ibenches $^ -o $@

$(INTEROP)/mixed_bus: tests/interop/mixed_bus.c $(SIM_SOURCES) $(SIM_HEADERS) include/osdp.h
	mkdir -p $(@D)
	$(CC) $(WARNINGS) -O2 -Iinclude -Ibenches $(filter %.c,$^) -rdynamic -ldl -o $@

TEST_TARGETS += test-interop
APT_PACKAGES += python3-dev

.PHONY: test-interop
test-interop: lib $(addsuffix /ready,$(VENV) $(VENV_LIBOSDP4) $(VENV_LIBOSDP3) $(VENV_OSDP)) \
		$(addprefix $(INTEROP)/,_sys.so swapped_library mixed_bus)
	PYTHONPATH=$$(echo $(VENV_LIBOSDP4)/lib/*/site-packages) \
	VENV_LIBOSDP3=$(VENV_LIBOSDP3) VENV_OSDP=$(VENV_OSDP) LIBOSDP4_SO=$(LIBOSDP4_SO) \
	DOORBUS_SO=$(STAGE)/lib/libosdp.so.4 DOORBUS_BINDING=$(INTEROP)/_sys.so \
		$(VENV)/bin/pytest -q tests/interop $(PYTEST_ARGS)
