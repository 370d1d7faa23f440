# The C examples. examples-c/README.md describes the variables.

EXAMPLES := target/examples
ADDRESS = 0
BAUD = 9600
KEY = reader-$(ADDRESS).key

.PHONY: examples demo

examples: lib
	$(CMAKE) -S examples-c -B $(EXAMPLES) --log-level=WARNING -DCMAKE_PREFIX_PATH=$(CURDIR)/$(STAGE) \
		-DCMAKE_C_FLAGS='$(WARNINGS)'
	$(CMAKE) --build $(EXAMPLES)

# Only a PORT given to make counts: many shells have one in the environment, for a web server.
demo: examples
ifeq ($(origin PORT),command line)
	@test -n '$(ENROL)' -o -f '$(KEY)' || { echo 'There is no $(KEY). Give KEY=FILE, or put the' \
		'reader into install mode and add ENROL=1. See examples-c/README.md.' >&2; exit 1; }
	$(EXAMPLES)/panel -b $(BAUD) $(if $(filter 1,$(ENROL)),-e) $(addprefix -a ,$(ALLOW)) '$(PORT)' '$(ADDRESS):$(KEY)'
else
	@$(PYTHON) examples-c/demo.py $(EXAMPLES)/panel $(EXAMPLES)/reader
endif

TEST_TARGETS += demo
