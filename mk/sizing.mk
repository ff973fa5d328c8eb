# `make bench TRACE=FILE`: the size of heap that a trace needs, and the C libraries on the same calls.

tidy/tests/bench/workload.c: TIDY_FLAGS += $(TIDY_ARM) $(BENCH_RTOS) $(config.debug)

unexport TRACE

ifneq ($(and $(value TRACE),$(filter bench%,$(MAKECMDGOALS))),)

# With BENCH_LIBCS= nothing is compared, and no image for a board is built.
SIZING_RIVALS := $(call check_config,$(CONFIG)) $(if $(BENCH_LIBCS), \
    --compare 'kheap $(CONFIG)' $(call bench_replay,kheap,M3,$(CONFIG)) $(call bench_libcs,$(CONFIG)))

.PHONY: bench-rivals

# Through the environment, a file name needs no quoting, and make expands nothing in it.
bench: export BENCH_TRACE := $(value TRACE)
bench: | $(call need,$(PYTHON))
	+@$(MAKE) $(PARALLEL) bench-rivals
	$(Q)PYTHONPATH=bench $(PYTHON) -m sizing $(BENCH_BOARD) --trace="$$BENCH_TRACE" --name $(CONFIG) \
	    --make '$(MAKE_COMMAND) -s BUILD=$(BUILD)' \
	    --flags=' $(config.$(CONFIG)) $(filter -D%,$(CFLAGS))' $(SIZING_RIVALS)

bench-rivals: $(filter %.elf,$(SIZING_RIVALS)) | $(if $(BENCH_LIBCS),$(call launch_tools,bench-M3))
	@:

endif

# sizer.py asks for this once it has read which processor and options the device has. It prints the
# command that runs the sizer.
ifdef SIZER_CPU
config.$(SIZER_CONFIG) := $(SIZER_FLAGS)
sizer.cflags := -ffreestanding
SIZER := $(BUILD)/sizer/$(SIZER_CPU)-$(SIZER_CONFIG).elf
SIZER_OBJECTS := $(call objects,bench/sizing/sizer.c bench/sizing/sizer_entry.S tests/runner/string.c \
    $(LIBRARY_SOURCES),sizer,$(SIZER_CPU),$(SIZER_CONFIG))
SIZER_QEMU := $(subst -system,,$(call emulator_of,$(SIZER_CPU)))

$(SIZER): $(SIZER_OBJECTS)
	@mkdir -p $(@D)
	$(Q)$(call prefix_of,$(SIZER_CPU))gcc $(call cpu_flags_of,$(SIZER_CPU)) $^ -nostdlib -lgcc \
	    -Wl,--gc-sections -o $@

bench-sizer: $(SIZER) | $(call need,$(SIZER_QEMU))
	@echo $(SIZER_QEMU) $(SIZER)
endif
