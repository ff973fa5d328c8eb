# The tools that run on the host: tools/kheap-view and the gdb commands.

# mypy's description of gdb's module.
PACKAGES += python3-typeshed

tidy/tests/view/%: TIDY_FLAGS += $(TIDY_ARM) $(config.debug)

# The script has no .py in its name, so mk/lint.mk finds only its modules.
LINT_CHECKS += lint-kheap-view

gateway.sources := tests/view/gateway.c
gateway.heap := 48K
GATEWAY := $(call image,gateway,$(MAIN_BOARD),debug)

# Chromium does not start as root with its sandbox. It is needed for the picture alone, so it is
# not among the PACKAGES.
SCREENSHOT = chromium --headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --hide-scrollbars --log-level=3 \
    $(if $(filter 0,$(shell id -u)),--no-sandbox) --user-data-dir=$(BUILD)/chromium

.PHONY: lint-kheap-view heap-picture

lint-kheap-view:
	$(Q)$(PYTHON) -m flake8 tools/kheap-view
	$(Q)MYPYPATH=tools $(PYTHON) -m mypy --cache-dir $(BUILD)/mypy-view tools/kheap-view

$(BUILD)/heap.html: $(GATEWAY) FORCE | $(call launch_tools,$(MAIN_BOARD)) $(call need,$(PYTHON))
	$(Q)$(PYTHON) qemu/terminal.py $(call launch,$(MAIN_BOARD),$<) </dev/null >$(BUILD)/heap.log
	$(Q)$(PYTHON) tools/kheap-view $(BUILD)/heap.log --elf $< -o $@

heap-picture: $(BUILD)/heap.html ## draw docs/heap.png again; needs chromium
	$(Q)$(SCREENSHOT) --window-size=1180,1284 --screenshot=docs/heap.png file://$(abspath $<)
