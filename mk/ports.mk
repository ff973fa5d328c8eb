# kheap beside other code: locks, libc, FreeRTOS, and other people's projects.

# The locks: their tests, and the longest time that interrupts stay masked.

config.irq := -DKHEAP_LOCK=KHEAP_LOCK_IRQ
config.irq-lto := $(config.irq) $(config.lto)
config.basepri-lto := $(config.irq-lto) -DKHEAP_BASEPRI=0x40
config.low-basepri := $(config.irq) -DKHEAP_BASEPRI=0x10
config.one-core-lto := $(config.lto) -Iexamples/locks -include freertos_one_core.h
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
$(eval $(call lock_test,two-harts,two_harts))
two-harts.sources += examples/locks/several_cores.c
$(eval $(call lock_test,two-harts-pico,two_harts processor_riscv))
two-harts-pico.sources += examples/locks/pico_sdk.c
two-harts-pico.cflags := -Itests/locks -Itests/locks/pico
$(eval $(call lock_test,two-harts-unlocked,two_harts))
$(eval $(call lock_test,threadx,threads))
threadx.sources += examples/locks/threadx.c
threadx.cflags := -Itests/locks/threadx
$(eval $(call lock_test,user-lock,user_lock))
user-lock.stack := 5K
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
    $(call interrupt_check,mps2-an385,low-basepri) \
    $(call interrupt_check,virt-rv32,irq-lto) \
    $(call unlocked_check,interrupts-unlocked-cortex-m,microbit,$(COUNTED_TIME)) \
    $(call unlocked_check,interrupts-unlocked-riscv,virt-rv32,$(COUNTED_TIME)) \
    $(call tap_check,two-harts,virt-rv32,user-lock,$(TWO_HARTS)) \
    $(call tap_check,two-harts,virt-rv64,user-lock-debug,$(TWO_HARTS)) \
    $(call tap_check,two-harts-pico,virt-rv32,user-lock,$(TWO_HARTS)) \
    $(call unlocked_check,two-harts-unlocked,virt-rv32,$(TWO_HARTS)) \
    $(call tap_check,threadx,microbit,irq-lto) \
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
tidy/tests/locks/masks.c: TIDY_FLAGS += $(config.low-basepri)
tidy/tests/locks/processor_riscv.c tidy/tests/locks/two_harts.c: TIDY_FLAGS += $(TIDY_RISCV)
tidy/examples/locks/%: TIDY_FLAGS += $(TIDY_RISCV) $(config.user-lock) $(SMP_FLAGS) $(two-harts-pico.cflags)
tidy/tests/locks/threads.c tidy/examples/locks/threadx.c: TIDY_FLAGS += $(threadx.cflags)
tidy/tests/locks/user_lock.c: TIDY_FLAGS += $(config.user-lock-debug)
tidy/tests/locks/hold_time.c: TIDY_FLAGS += $(TIDY_RISCV) $(config.user-lock)

# The libc and FreeRTOS ports. These images share the library's objects with other tests, in several
# configurations, some from above. tests/ports/test_*.py vary the ports and the link.

PACKAGES += libstdc++-arm-none-eabi-newlib picolibc-arm-none-eabi libstdc++-arm-none-eabi-picolibc
PACKAGES += duktape-dev

specs.newlib :=
specs.nano := --specs=nano.specs
specs.picolibc := --specs=picolibc.specs

# $(call port_test,NAME,LIBC,FILES,FLAGS) describes an image with the libc port and those files.
define port_test
$(1).sources := $(3) kheap/port/libc.c tests/ports/system.c $(filter-out %/string.c,$(RUNNER_SOURCES))
$(1).cflags := $(specs.$(2)) -D_GNU_SOURCE $(4)
$(1).libs := $(specs.$(2)) -nostartfiles -lm
$(1).stack := 4K
$(1).heap := 64K
endef

# ---- libc ---------------------------------------------------------------------------------------

$(foreach libc,nano picolibc, \
    $(eval $(call port_test,libc-$(libc),$(libc),tests/ports/libc_calls.c tests/ports/libc_misuse.c)))

$(eval $(call port_test,libc-m0,nano,tests/ports/libc_misuse.c))
libc-m0.heap := 4K

# ---- FreeRTOS beside it -------------------------------------------------------------------------

RTOS_FLAGS := -Itests/ports/rtos -DconfigTOTAL_HEAP_SIZE=16384 -DWITH_LIBC

# NAME, LIBC, tests, FLAGS. The second adds the tests that most of these images have.
rtos_image = $(call port_test,$(1),$(2),kheap/port/freertos.c \
    $(patsubst %,tests/ports/%.c,rtos/kernel $(3)),$(RTOS_FLAGS) $(4))
rtos_test = $(call rtos_image,$(1),$(2),beside_libc free_size $(3),$(4))

$(eval $(call rtos_test,rtos-tasks,nano,rtos/tasks preemption masked handlers deleted_task))
$(eval $(call rtos_test,rtos-budgets,nano,rtos/tasks budgets))
$(eval $(call rtos_image,rtos-budgets-aligned,nano,rtos/tasks budgets,-DportBYTE_ALIGNMENT=32))
$(eval $(call rtos_image,rtos-hooks,nano,rtos/tasks hooks))
$(eval $(call rtos_test,rtos-debug,newlib,debug,-DconfigENABLE_HEAP_PROTECTOR=1))
$(eval $(call rtos_test,rtos-own-lock,picolibc,own_lock masked))

# The SMP kernel on two harts: with the default lock, and with the recipe for that kernel.
SMP_FLAGS := -Itests/ports/rtos -DconfigNUMBER_OF_CORES=2
$(eval $(call rtos_test,rtos-smp,picolibc,masked two_cores,$(SMP_FLAGS)))
$(eval $(call rtos_test,rtos-smp-lock,picolibc,masked two_cores,$(SMP_FLAGS)))
rtos-smp-lock.sources += examples/locks/freertos_smp.c

$(eval $(call rtos_test,rtos-m0,nano,masked))
rtos-m0.cflags += -UconfigTOTAL_HEAP_SIZE -DconfigTOTAL_HEAP_SIZE=4096
rtos-m0.stack := 2K
rtos-m0.heap := 6K

# ---- Duktape ------------------------------------------------------------------------------------

DUKTAPE := /usr/share/duktape
DUKTAPE_OBJECT := $(BUILD)/objects/$(call cpu_of,$(MAIN_BOARD))/duktape.o

$(eval $(call port_test,duktape,newlib,tests/ports/javascript.c,-isystem $(DUKTAPE)))
duktape.libs := $(DUKTAPE_OBJECT) $(duktape.libs)
duktape.stack := 64K
duktape.heap := 512K

$(call image,duktape,$(MAIN_BOARD),default): $(DUKTAPE_OBJECT)

# It is large and not ours, so it gets neither the optimiser nor the warnings.
$(DUKTAPE_OBJECT): $(DUKTAPE)/duktape.c | $(call need,$(call prefix_of,$(MAIN_BOARD))gcc)
	@mkdir -p $(@D)
	$(Q)$(call prefix_of,$(MAIN_BOARD))gcc $(call cpu_flags_of,$(MAIN_BOARD)) -O0 -w -c $< -o $@

$(DUKTAPE)/duktape.c:
	$(error duktape-dev is missing: run `make setup`)

# ---- Running them -------------------------------------------------------------------------------

PORT_CHECKS := \
    $(call tap_check,libc-nano,$(MAIN_BOARD),lto) \
    $(call tap_check,libc-m0,microbit,default) \
    $(call tap_check,libc-picolibc,virt-rv32,default) \
    $(call tap_check,libc-picolibc,virt-rv64,default) \
    $(call tap_check,rtos-tasks,$(MAIN_BOARD),lto,$(COUNTED_TIME)) \
    $(call tap_check,rtos-tasks,$(MAIN_BOARD),one-core-lto,$(COUNTED_TIME)) \
    $(call tap_check,rtos-hooks,$(MAIN_BOARD),one-core-lto) \
    $(call tap_check,rtos-budgets,$(MAIN_BOARD),budgets) \
    $(call tap_check,rtos-budgets-aligned,$(MAIN_BOARD),budgets) \
    $(call tap_check,rtos-debug,$(MAIN_BOARD),debug) \
    $(call tap_check,rtos-own-lock,virt-rv32,user-lock) \
    $(call tap_check,rtos-m0,microbit,default) \
    $(call tap_check,rtos-smp,virt-rv32,default,$(TWO_HARTS)) \
    $(call tap_check,rtos-smp-lock,virt-rv32,user-lock,$(TWO_HARTS)) \
    $(call tap_check,duktape,$(MAIN_BOARD),default)

TEST_CHECKS += $(PORT_CHECKS)

.PHONY: port-test
port-test: ## run the tests of the libc and FreeRTOS ports
	$(call run_checks,$(PORT_CHECKS) \
	    $(patsubst %.py,$(BUILD)/logs/%.log,$(wildcard tests/ports/test_*.py)),SHOW=--verbose)

# ---- Lint ---------------------------------------------------------------------------------------

# $(call tidy_headers,OPTIONS) lets clang see the library headers that gcc finds with those options.
tidy_headers = --target=thumbv7m-none-eabi -D_GNU_SOURCE $(addprefix -isystem , \
    $(shell arm-none-eabi-gcc $(1) -E -v - </dev/null 2>&1 | \
        sed -n '/^#include </,/^End/s/^ //p' | grep -v '/gcc/[^/]*/[^/]*/include'))

tidy/kheap/port/% tidy/tests/ports/%: TIDY_FLAGS += $(call tidy_headers,$(TIDY_LIBC)) $(RTOS_FLAGS)
tidy/tests/ports/new_delete.cpp: TIDY_LIBC := -xc++
tidy/tests/ports/two_cores.c: TIDY_FLAGS += $(TIDY_RISCV) $(SMP_FLAGS)
tidy/tests/ports/debug.c: TIDY_FLAGS += $(config.debug)
tidy/tests/ports/budgets.c: TIDY_FLAGS += $(config.budgets)
tidy/tests/ports/stack.c: TIDY_FLAGS += -DSTACK_LIMIT=256
tidy/tests/ports/own_lock.c: TIDY_LIBC := $(specs.picolibc)
tidy/tests/ports/javascript.c: TIDY_FLAGS += -isystem $(DUKTAPE)

LINT_CHECKS += tidy-picolibc
tidy-picolibc: FORCE
	$(Q)$(call tidy,kheap/port/libc.c) $(call tidy_headers,$(specs.picolibc)) $(config.debug)

# kheap in other people's projects. The rest of these tests is tests/integration/test_*.py.

PACKAGES += cmake meson ninja-build lld git picolibc-arm-none-eabi tcc valgrind libclang-rt-dev

dma.sources := tests/integration/dma.c examples/dma_heap.c $(RUNNER_SOURCES)
dma.cflags := -Iexamples
dma.ldflags := tests/integration/dma.ld
dma.stack := $(RUNNER_STACK)
dma.heap := $(RUNNER_HEAP)

TEST_CHECKS += $(foreach config,default debug,$(call tap_check,dma,mps2-an385,$(config)))

tidy/tests/integration/%: TIDY_FLAGS += -Iexamples -Itests/ports/rtos
