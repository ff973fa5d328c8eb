# Checks: commands whose results add up to one closing `N passed, M failed` line.

# $(call check,NAME,PREREQUISITES,COMMAND) defines a check and gives the path of its log. COMMAND
# must exit non-zero on failure. It counts as one test, unless its last line has a tally.
check = $(strip $(call once,check_rules,$(BUILD)/logs/$(strip $(1)).log,$(strip $(1)),$(2),$(3)))

define check_rules
$(1): FORCE $(3) | $(call need,$(PYTHON))
	$(Q)$(PYTHON) tests/runner/record.py $$(SHOW) --name $(2) --log $(1) -- $(strip $(4))
.PRECIOUS: $(1)
endef

# Seconds after which a program counts as hung.
TIMEOUT := 120

# $(call tap_check,NAME,BOARD,CONFIG,ARGUMENTS) is a check that runs an image and judges its TAP.
# The arguments go to QEMU, or on the host to the program.
tap_check = $(call check,$(2)/$(3)/$(1),$(call image,$(1),$(2),$(3)) $(call launch_tools,$(2)), \
    $(PYTHON) qemu/run_tap.py --timeout $(TIMEOUT) -- \
    $(call launch,$(2),$(call image,$(1),$(2),$(3))) $(4))

# What a program that uses tests/runner/test.h needs. test_memory hands out the RAM that is left.
RUNNER_SOURCES := tests/runner/runner.c tests/runner/memory.c tests/runner/string.c
MODEL_SOURCES := $(sort $(wildcard tests/model/*.c))
RUNNER_STACK := 3K
RUNNER_HEAP := __ram_size / 8

# A make that uses every core, unless the user chose a -j, and keeps each job's output together.
PARALLEL = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc)) --output-sync=target

# $(call run_checks,LOGS,MAKE_ARGUMENTS) is a recipe. A check that leaves no log counts as failed.
define run_checks
@rm -f $(1)
+@$(MAKE) $(PARALLEL) --keep-going $(2) $(1); status=$$?; \
    $(PYTHON) tests/runner/tally.py $(1) && exit $$status
endef
