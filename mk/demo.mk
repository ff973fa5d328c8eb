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
