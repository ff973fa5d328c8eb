# `make bench TRACE=FILE`: the size of heap that a trace needs, and the C libraries on the same calls.

tidy/tools/kheap_view/sizing/sizer.c: TIDY_FLAGS += $(TIDY_ARM)
tidy/tests/bench/workload.c: TIDY_FLAGS += $(TIDY_ARM) $(BENCH_RTOS) $(config.watch)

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
	$(Q)$(PYTHON) bench/sizing.py $(BENCH_BOARD) --trace="$$BENCH_TRACE" --name $(CONFIG) \
	    --flags=' $(config.$(CONFIG)) $(filter -D%,$(CFLAGS))' $(SIZING_RIVALS)

bench-rivals: $(filter %.elf,$(SIZING_RIVALS)) | $(if $(BENCH_LIBCS),$(call launch_tools,bench-M3))
	@:

endif
