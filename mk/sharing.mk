# One RAM for many users, and for a long time.

# ---- Long-run fragmentation ---------------------------------------------------------------------

TRIAL_SOURCES := $(addprefix tests/sharing/fragmentation/,trial.c workloads.c first_fit.c)
TRIAL_CONFIGS := default nopools

fragmentation.sources := tests/sharing/fragmentation/report.c $(TRIAL_SOURCES)
FRAGMENTATION := $(foreach config,$(TRIAL_CONFIGS),$(call image,fragmentation,$(MAIN_BOARD),$(config)))

.PHONY: fragmentation
fragmentation: $(FRAGMENTATION) | $(call launch_tools,$(MAIN_BOARD)) $(call need,$(PYTHON)) ## show how often a large request fails in the long run, beside a first fit
	@$(foreach image,$^,$(PYTHON) qemu/terminal.py $(call launch,$(MAIN_BOARD),$(image)) </dev/null &&) true

fragmentation-limits.sources := tests/sharing/fragmentation/limits.c $(TRIAL_SOURCES) $(RUNNER_SOURCES)
fragmentation-limits.heap := $(RUNNER_HEAP)
TEST_CHECKS += $(foreach config,$(TRIAL_CONFIGS),$(call tap_check,fragmentation-limits,$(MAIN_BOARD),$(config)))
