# One RAM for many users, and for a long time.

# ---- The example --------------------------------------------------------------------------------

config.sharing := -DKHEAP_BUDGETS=3
sharing.sources := examples/sharing/main.c
SHARING := $(call image,sharing,$(CHOSEN_BOARD),sharing)

.PHONY: sharing
sharing: $(SHARING) | $(call launch_tools,$(CHOSEN_BOARD)) $(call need,$(PYTHON)) ## boot three clients that share one heap, and its console
	@$(PYTHON) qemu/terminal.py $(call launch,$(CHOSEN_BOARD),$<)

tidy/examples/sharing/%: TIDY_FLAGS += $(config.sharing)

# ---- C++ ----------------------------------------------------------------------------------------

# An exception passes through the library.
unwound.cflags := -fexceptions
$(eval $(call port_test,containers,newlib,tests/sharing/containers.cpp))
containers.library := unwound

# gcc refuses -fno-rtti for a C file, so the C++ file is compiled apart from the others.
bare-cpp.cflags := $(specs.nano) -fno-exceptions -fno-rtti
bare-cpp.libs := $(specs.nano)
BARE_CPP := $(call objects,tests/sharing/containers.cpp,bare-cpp,$(MAIN_BOARD),sharing)
$(eval $(call port_test,containers-bare,nano,))
containers-bare.libs := $(BARE_CPP) -lstdc++ $(containers-bare.libs)
$(call image,containers-bare,$(MAIN_BOARD),sharing): $(BARE_CPP)

TEST_CHECKS += $(foreach name,containers containers-bare,$(call tap_check,$(name),$(MAIN_BOARD),sharing))

tidy/tests/sharing/containers.cpp: TIDY_FLAGS += $(call tidy_headers,-xc++) $(config.sharing)

# ---- Budgets beside other options ---------------------------------------------------------------

config.budgets-light := -DKHEAP_BUDGETS=3 $(config.light) $(config.harden) -DKHEAP_WIPE=1
config.budgets-debug := -DKHEAP_BUDGETS=3 $(config.debug)
config.budgets-power-of-two := -DKHEAP_BUDGETS=3 $(config.power-of-two)
config.budgets-irq := -DKHEAP_BUDGETS=8 -DKHEAP_LOCK=KHEAP_LOCK_IRQ
config.preempted-budgets := $(config.budgets) -DKHEAP_LOCK=KHEAP_LOCK_USER

budgets.sources := $(patsubst %,tests/suites/%.c,budgets contexts hook_callers random support transcript) \
    $(MODEL_SOURCES) $(RUNNER_SOURCES)
budgets.cflags := -Og
budgets.library := checked
budgets.stack := 16K
budgets.heap := 16K

TEST_CHECKS += $(call tap_check,budgets,host,budgets-light) \
    $(call tap_check,budgets,$(MAIN_BOARD),budgets-debug) \
    $(call tap_check,budgets,$(MAIN_BOARD),budgets-power-of-two) \
    $(call tap_check,budgets,virt-rv32,budgets-irq) \
    $(call tap_check,preemption,host,preempted-budgets)

$(addprefix tidy/tests/suites/,budgets.c events.c preemption.c): TIDY_FLAGS += $(config.budgets)
tidy/tests/suites/budgets.c: TIDY_FLAGS += $(config.light)
tidy/tests/suites/contexts.c: TIDY_FLAGS += $(TIDY_ARM)

# ---- The library's own kheap_current_task -------------------------------------------------------

no-rtos.sources := tests/sharing/no_rtos.c $(RUNNER_SOURCES)
no-rtos.library := checked
TEST_CHECKS += $(call tap_check,no-rtos,host,default)
COVERAGE_LOGS += $(COVERAGE_BUILD)/logs/host/default/no-rtos.log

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
