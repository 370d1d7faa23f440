# The example panel on Linux's own serial drivers, in QEMU, against a real libosdp reader. It needs
# Debian on x86-64, whose kernel and busybox packages it unpacks without installing them.

KERNEL := target/kernel
KERNEL_MODULES := usb-common usbcore xhci-hcd xhci-pci usbserial ftdi_sio

.PHONY: test-kernel
ROOT_TEST_TARGETS += test-kernel
APT_PACKAGES += qemu-system-x86

$(KERNEL)/ready:
	rm -rf $(KERNEL) && mkdir -p $(KERNEL)/unpacked
	cd $(KERNEL) && apt-get download -qq busybox-static \
		$$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $$2; exit }')
	dpkg-deb --extract $(KERNEL)/busybox-static_*.deb $(KERNEL)/unpacked
	dpkg-deb --fsys-tarfile $(KERNEL)/linux-image-*.deb | tar -x -C $(KERNEL)/unpacked --wildcards \
		'*/vmlinuz*' $(foreach module,$(KERNEL_MODULES),'*/$(module).ko*')
	cp $(KERNEL)/unpacked/boot/vmlinuz-* $(KERNEL)/vmlinuz
	rm $(KERNEL)/*.deb
	touch $@

test-kernel: examples $(KERNEL)/ready $(VENV)/ready target/venv/libosdp4/ready
	tests/kernel/make-initramfs $(KERNEL) $(EXAMPLES)/panel $(KERNEL_MODULES)
	PYTHONPATH=tests/interop:$$(echo $(VENV_LIBOSDP4)/lib/*/site-packages) KERNEL_FILES=$(KERNEL) \
		$(VENV)/bin/pytest -q -x --tb=short tests/kernel $(PYTEST_ARGS)
