# Other people's OSDP implementations, pinned and fetched from PyPI into target/.

PYTHON ?= python3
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
