# The ready channels on faults that neither a pseudo-terminal nor QEMU can show.

SERIAL_OUT := target/serial
SERIAL_TESTS := $(addprefix tests/serial/,device.c direction.c recovery.c speed.c)

.PHONY: test-serial test-dead-peer
TEST_TARGETS += test-serial
ROOT_TEST_TARGETS += test-dead-peer
APT_PACKAGES += iproute2

$(SERIAL_OUT)/stand_in: $(SERIAL_TESTS) tests/serial/device.h examples-c/uart.c examples-c/uart.h
$(SERIAL_OUT)/dead_peer: tests/serial/dead_peer.c
$(SERIAL_OUT)/stand_in $(SERIAL_OUT)/dead_peer: $(C_HARNESS) $(C_TEST_HEADERS) | lib
	mkdir -p $(@D)
	$(CC) $(C_TEST_FLAGS) -U_FORTIFY_SOURCE -Iinclude -Iexamples-c -rdynamic -o $@ $(filter %.c,$^) \
		$(call c_link,$(STAGE)) -ldl

test-serial: $(SERIAL_OUT)/stand_in
	$<

test-dead-peer: $(SERIAL_OUT)/dead_peer
	OUTSIDE=$$(readlink /proc/self/ns/net) PATH=$$PATH:/usr/sbin unshare --net $<
