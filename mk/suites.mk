# Tests of the library that need an image, a machine or a configuration of their own.

full-stack.sources := tests/firmware/full_stack.c $(RUNNER_SOURCES)
TEST_CHECKS += $(call tap_check,full-stack,microbit,default)

no-default-heap.sources := tests/firmware/no_default_heap.c $(RUNNER_SOURCES)
no-default-heap.heap := $(RUNNER_HEAP)
no-default-heap.ldflags := -Wl,--wrap=__kheap_end,--defsym=__wrap___kheap_end=__kheap_start+1023
TEST_CHECKS += $(call tap_check,no-default-heap,$(MAIN_BOARD),default)

# QEMU touches only the pages that are used.
top-of-memory.sources := tests/firmware/top_of_memory.c $(RUNNER_SOURCES)
top-of-memory.heap := $(RUNNER_HEAP)
TEST_CHECKS += $(call tap_check,top-of-memory,virt-rv32,default,-m 2G)

# Link-time optimisation must not inline a call that records its caller.
config.debug-lto := $(config.debug) $(config.lto)
callers.sources := $(addprefix tests/suites/,callers.c support.c transcript.c) $(RUNNER_SOURCES)
callers.stack := $(RUNNER_STACK)
callers.heap := $(RUNNER_HEAP)
TEST_CHECKS += $(call tap_check,callers,$(MAIN_BOARD),debug-lto)

# These files are empty in the default configuration.
$(addprefix tidy/tests/suites/,callers.c guards.c trace.c): TIDY_FLAGS += $(config.debug)
tidy/tests/suites/guarantee.c: TIDY_FLAGS += $(config.power-of-two)
