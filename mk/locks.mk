# The locks: their tests, and the longest time that interrupts stay masked.

config.irq := -DKHEAP_LOCK=KHEAP_LOCK_IRQ
config.irq-lto := $(config.irq) $(config.lto)
config.basepri-lto := $(config.irq-lto) -DKHEAP_BASEPRI=0x40
config.user-lock := -DKHEAP_LOCK=KHEAP_LOCK_USER
config.user-lock-debug := $(config.user-lock) $(config.debug)

# $(call lock_test,NAME,FILES) describes an image made of those files in tests/locks/.
define lock_test
$(1).sources := $(patsubst %,tests/locks/%.c,$(2) worker) $(RUNNER_SOURCES)
$(1).stack := $(RUNNER_STACK)
$(1).heap := $(RUNNER_HEAP)
endef

$(foreach family,cortex-m riscv, \
    $(eval $(call lock_test,interrupts-$(family),timer_stress masks processor_$(family))) \
    $(eval $(call lock_test,interrupts-unlocked-$(family),timer_stress processor_$(family))))
$(eval $(call lock_test,two-harts,two_harts spinlock))
$(eval $(call lock_test,two-harts-unlocked,two_harts))
$(eval $(call lock_test,user-lock,user_lock))
$(eval $(call lock_test,hold-time,hold_time crowd))
$(eval $(call lock_test,masked-time,masked_time crowd))

# Functions stay apart, since the trace is read by their names.
masked-time.cflags := -fno-inline

# Time passes by instructions alone, at one to three timer ticks for each.
COUNTED_TIME := -icount shift=7,sleep=off
TWO_HARTS := -smp 2 -accel tcg,thread=multi

# BOARD, CONFIG
interrupt_check = $(call tap_check,interrupts-$(call family_of,$(1)),$(1),$(2),$(COUNTED_TIME))

# NAME, BOARD, QEMU_OPTIONS. The default configuration has no lock.
unlocked_check = $(call check,$(2)/default/$(1), \
    $(call image,$(1),$(2),default) $(call launch_tools,$(2)), \
    $(PYTHON) tests/locks/expect_failure.py \
    $(call launch,$(2),$(call image,$(1),$(2),default)) $(3))

LOCK_CHECKS := \
    $(call interrupt_check,microbit,irq-lto) \
    $(call interrupt_check,mps2-an505,basepri-lto) \
    $(call interrupt_check,virt-rv32,irq-lto) \
    $(call unlocked_check,interrupts-unlocked-cortex-m,microbit,$(COUNTED_TIME)) \
    $(call unlocked_check,interrupts-unlocked-riscv,virt-rv32,$(COUNTED_TIME)) \
    $(call tap_check,two-harts,virt-rv32,user-lock,$(TWO_HARTS)) \
    $(call tap_check,two-harts,virt-rv64,user-lock-debug,$(TWO_HARTS)) \
    $(call unlocked_check,two-harts-unlocked,virt-rv32,$(TWO_HARTS)) \
    $(call tap_check,user-lock,virt-rv32,user-lock) \
    $(call tap_check,user-lock,virt-rv64,user-lock-debug) \
    $(call tap_check,hold-time,virt-rv32,user-lock,-icount shift=0)

TEST_CHECKS += $(LOCK_CHECKS)

.PHONY: lock-test masked-time

lock-test: ## run the tests of the locks
	$(call run_checks,$(LOCK_CHECKS),SHOW=--verbose)

MASKED_TIME := $(call image,masked-time,$(CHOSEN_BOARD),irq)

masked-time: $(MASKED_TIME) | $(call launch_tools,$(CHOSEN_BOARD)) ## measure the longest time with interrupts masked
	@$(PYTHON) tests/locks/masked_time.py $(call launch,$(CHOSEN_BOARD),$(MASKED_TIME))

tidy/tests/locks/%: TIDY_FLAGS += $(TIDY_ARM)
tidy/tests/locks/masks.c: TIDY_FLAGS += $(config.irq) -DKHEAP_BASEPRI=0x40
tidy/tests/locks/processor_riscv.c tidy/tests/locks/two_harts.c: TIDY_FLAGS += $(TIDY_RISCV)
tidy/tests/locks/spinlock.c tidy/tests/locks/user_lock.c: TIDY_FLAGS += $(config.user-lock-debug)
tidy/tests/locks/hold_time.c: TIDY_FLAGS += $(TIDY_RISCV) $(config.user-lock)
