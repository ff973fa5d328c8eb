# The suites, and the targets that run the tests.

# Tests of the library that need an image, a machine or a configuration of their own.

full-stack.sources := tests/firmware/full_stack.c $(RUNNER_SOURCES)
TEST_CHECKS += $(call tap_check,full-stack,microbit,default)

no-default-heap.sources := tests/firmware/no_default_heap.c $(RUNNER_SOURCES)
no-default-heap.heap := $(RUNNER_HEAP)
no-default-heap.ldflags := -Wl,--wrap=__kheap_end,--defsym=__wrap___kheap_end=__kheap_start+383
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
tidy/tests/suites/light.c: TIDY_FLAGS += $(config.light)
tidy/tests/suites/guarantee.c: TIDY_FLAGS += $(config.power-of-two)

# The tests. Another file adds to `make test` with TEST_CHECKS += $(call check,...), and to a
# board's part of `make qemu-test` with BOARD_CHECKS += FUNCTION, which is called with BOARD, CONFIG.

suites.sources := $(sort $(wildcard tests/suites/*.c)) $(MODEL_SOURCES) $(RUNNER_SOURCES)
# The suites are compiled many times over, and their own speed matters little.
suites.cflags := -Og
suites.library := checked
suites.stack := $(RUNNER_STACK)
suites.heap := $(RUNNER_HEAP)

# The same objects against the files of `make dist`, and programs for the released versions.
dist-suites.kheap := $(DIST)/kheap.c
DIST_SUITE_OBJECTS := $(call objects,$(suites.sources),suites,$(MAIN_BOARD),default)
dist-suites.ldflags := $(DIST_SUITE_OBJECTS) -lgcc
dist-suites.stack := $(suites.stack)
dist-suites.heap := $(suites.heap)
$(call image,dist-suites,$(MAIN_BOARD),default): $(DIST_SUITE_OBJECTS)
TEST_CHECKS += $(call tap_check,dist-suites,$(MAIN_BOARD),default)

version-1.0.sources := tests/integration/version_1_0.c $(RUNNER_SOURCES)
version-1.0.stack := $(RUNNER_STACK)
version-1.0.heap := $(RUNNER_HEAP)
TEST_CHECKS += $(call tap_check,version-1.0,$(MAIN_BOARD),default) \
    $(call tap_check,version-1.0,virt-rv64,user-lock-debug)

version-1.1.sources := tests/integration/version_1_1.c $(RUNNER_SOURCES)
version-1.1.stack := $(RUNNER_STACK)
TEST_CHECKS += $(foreach config,default light debug,$(call tap_check,version-1.1,$(MAIN_BOARD),$(config)))

board_checks = $(call tap_check,suites,$(1),$(2)) \
    $(foreach function,$(BOARD_CHECKS),$(call $(function),$(1),$(2)))
host_check = $(call tap_check,suites,$(1),$(2),$(ONLY))

# One job for each file lets make spread pytest over the cores.
pytest_check = $(call check,$(1:.py=),$(call need_module,pytest),$(PYTHON) -m pytest -q $(1))

QEMU_BOARDS := $(or $(BOARD),$(BOARDS))

# The sanitizers hold the optimiser back, so lto is tested on a board only. The debug build has
# hardening in it, and budgets have the watcher.
HOST_CONFIGS := $(filter-out lto harden watch,$(CONFIGS))
BOARD_CONFIGS := $(filter-out default light watch,$(CONFIGS))

# Defining these images is half of make's start-up, so the everyday goals skip it.
ifneq ($(filter-out run debug program lib dist bound bench bench-%,$(MAKECMDGOALS)),)
QEMU_CHECKS := $(foreach board,$(QEMU_BOARDS),$(call board_checks,$(board),$(CONFIG)))
HOST_CHECKS := $(call host_check,host,$(CONFIG))
COVERAGE_CHECKS := $(foreach config,$(COVERAGE_CONFIGS),$(call host_check,host,$(config)))
ALL_CHECKS := $(foreach config,$(HOST_CONFIGS),$(call host_check,host,$(config))) \
    $(call host_check,host32,default) \
    $(foreach board,$(BOARDS),$(call board_checks,$(board),default)) \
    $(foreach config,$(BOARD_CONFIGS),$(call board_checks,$(MAIN_BOARD),$(config))) \
    $(TEST_CHECKS) \
    $(foreach file,$(sort $(shell find tests -name 'test_*.py')),$(call pytest_check,$(file)))
endif

board_tools = $(foreach board,$(1),$(call need,$(call prefix_of,$(board))gcc) \
    $(call launch_tools,$(board)))

.PHONY: test qemu-test host-test

PACKAGES += ccache

test: export CCACHE_DIR := $(abspath $(BUILD))/ccache
test: | $(call board_tools,host $(BOARDS)) $(call need,ccache) $(call need_module,pytest) ## run every test
	$(call run_checks,$(ALL_CHECKS))

qemu-test: | $(call board_tools,$(QEMU_BOARDS)) $(call need,$(PYTHON)) ## run the suites on every board, or on BOARD
	$(call run_checks,$(QEMU_CHECKS),SHOW=--verbose)

host-test: | $(call need,gcc $(PYTHON)) ## run the suites under ASan and UBSan; ONLY=text picks tests
	$(call run_checks,$(HOST_CHECKS),SHOW=--verbose)
