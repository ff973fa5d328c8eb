# What a person runs by hand: the demo, a program of their own, and the host's tools.

# The demo firmware.

demo.sources := boot/demo.c boot/demo_commands.c boot/demo_workload.c
demo.stack := 3K
# Small enough that typed requests show in the map, and can use it up.
demo.heap := MIN(64K, __ram_size * 3 / 4)

DEMO := $(call image,demo,$(CHOSEN_BOARD),$(CONFIG))
DEMO_TOOLS := $(call launch_tools,$(CHOSEN_BOARD)) $(call need,$(PYTHON))
RUN_DEMO := $(PYTHON) qemu/terminal.py $(call launch,$(CHOSEN_BOARD),$(DEMO))
GDB_PORT := 1234
ATTACH := gdb-multiarch $(DEMO) -x tools/kheap_gdb.py -ex 'target remote 127.0.0.1:$(GDB_PORT)'

# BOARD, CONFIG
console_check = $(call check,$(1)/$(2)/console,$(call image,demo,$(1),$(2)) $(call launch_tools,$(1)), \
    $(PYTHON) tests/console_session.py $(call launch,$(1),$(call image,demo,$(1),$(2))))
BOARD_CHECKS += console_check

.PHONY: run debug

run: $(DEMO) | $(DEMO_TOOLS) ## boot the demo and its console; piped input is typed into it
	@$(RUN_DEMO)

debug: $(DEMO) | $(DEMO_TOOLS) $(call need,gdb-multiarch) ## the same, but wait for gdb on GDB_PORT
	@echo "Waiting for: $(ATTACH)" >&2
	@$(RUN_DEMO) -S -gdb tcp:127.0.0.1:$(GDB_PORT)

# A program that is described on the command line, by the variables that mk/build.mk lists. The
# pytest files build their firmware this way.

PROGRAM := $(if $(program.sources),$(call image,program,$(CHOSEN_BOARD),$(CONFIG)))

.PHONY: program
program: $(PROGRAM) ## build program.sources=app.c for a board, and print the command that boots it
	$(if $(PROGRAM),,$(error name the files to build, as in `make program program.sources=app.c`))
	@echo $(call launch,$(CHOSEN_BOARD),$(PROGRAM))

# The tools that run on the host: tools/kheap-view and the gdb commands.

# mypy's description of gdb's module.
PACKAGES += python3-typeshed

# For the tests of installing kheap-view, and of its export to ms_print.
PACKAGES += git python3-pip python3-setuptools python3-wheel python3-venv valgrind

# For the tests of its page.
PACKAGES += chromium chromium-driver python3-selenium

tidy/tests/view/%: TIDY_FLAGS += $(TIDY_ARM) $(config.debug)

# The script has no .py in its name, so mk/lint.mk finds only its modules.
LINT_CHECKS += lint-kheap-view

gateway.sources := tests/view/gateway.c
gateway.heap := 64K
GATEWAY := $(call image,gateway,$(MAIN_BOARD),debug)

# Chromium does not start as root with its sandbox.
SCREENSHOT = chromium --headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --hide-scrollbars --log-level=3 \
    $(if $(filter 0,$(shell id -u)),--no-sandbox) --user-data-dir=$(BUILD)/chromium

.PHONY: lint-kheap-view heap-picture samples

lint-kheap-view:
	$(Q)$(PYTHON) -m flake8 tools/kheap-view
	$(Q)MYPYPATH=tools $(PYTHON) -m mypy --cache-dir $(BUILD)/mypy-view tools/kheap-view

$(BUILD)/heap.html: $(GATEWAY) FORCE | $(call launch_tools,$(MAIN_BOARD)) $(call need,$(PYTHON))
	$(Q)$(PYTHON) qemu/terminal.py $(call launch,$(MAIN_BOARD),$<) </dev/null >$(BUILD)/heap.log
	$(Q)$(PYTHON) tools/kheap-view $(BUILD)/heap.log --elf $< -o $@

heap-picture: $(BUILD)/heap.html | $(call need,chromium) ## draw docs/heap.png again
	$(Q)$(SCREENSHOT) --window-size=1180,1528 --screenshot=docs/heap.png file://$(abspath $<)

samples: | $(call need_module,pytest) ## write the manual's samples of output again
	$(Q)KHEAP_REWRITE_SAMPLES=1 $(PYTHON) -m pytest -q tests/test_samples.py
