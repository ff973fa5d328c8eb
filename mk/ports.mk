# The libc and FreeRTOS ports. These images share the library's objects with other tests, in several
# configurations, some from mk/locks.mk. tests/ports/test_*.py vary the ports and the link.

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
    $(eval $(call port_test,libc-$(libc),$(libc),tests/ports/libc_calls.c)))

# ---- FreeRTOS beside it -------------------------------------------------------------------------

RTOS_FLAGS := -Itests/ports/rtos -DconfigTOTAL_HEAP_SIZE=16384 -DWITH_LIBC

# NAME, LIBC, more tests, FLAGS
rtos_test = $(call port_test,$(1),$(2),kheap/port/freertos.c \
    $(patsubst %,tests/ports/%.c,rtos/kernel beside_libc free_size $(3)),$(RTOS_FLAGS) $(4))

$(eval $(call rtos_test,rtos-tasks,nano,preemption))
$(eval $(call rtos_test,rtos-debug,newlib,debug,-DconfigENABLE_HEAP_PROTECTOR=1))
$(eval $(call rtos_test,rtos-own-lock,picolibc,own_lock))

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
    $(call tap_check,libc-picolibc,virt-rv32,default) \
    $(call tap_check,libc-picolibc,virt-rv64,default) \
    $(call tap_check,rtos-tasks,$(MAIN_BOARD),lto,$(COUNTED_TIME)) \
    $(call tap_check,rtos-tasks,$(MAIN_BOARD),irq-lto,$(COUNTED_TIME)) \
    $(call tap_check,rtos-debug,$(MAIN_BOARD),debug) \
    $(call tap_check,rtos-own-lock,virt-rv32,user-lock) \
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
tidy/tests/ports/own_lock.c: TIDY_LIBC := $(specs.picolibc)
tidy/tests/ports/javascript.c: TIDY_FLAGS += -isystem $(DUKTAPE)

LINT_CHECKS += tidy-picolibc
tidy-picolibc: FORCE
	$(Q)$(call tidy,kheap/port/libc.c) $(call tidy_headers,$(specs.picolibc)) $(config.debug)
