# The manual's snippets and links.

.PHONY: test-docs

TEST_TARGETS += test-docs
test-docs: $(VENV)/ready
	$(VENV)/bin/python -B -m pytest -q -p no:cacheprovider tests/docs
