# The benchmark. docs/performance.md has the method.

PACKAGES += libnewlib-arm-none-eabi picolibc-arm-none-eabi gnuplot-nox

.PHONY: bench bench-worst bench-docs bench-images

BENCH_PARTS := entries bulk compare riscv footprint
BENCH_CHOSEN := $(or $(ONLY),$(BENCH_PARTS))

# With TRACE, mk/sizing.mk has this target.
ifeq ($(value TRACE),)
bench: ## measure speed, RAM and flash; TRACE=file gives the heap size that a trace needs
	$(if $(filter-out $(BENCH_PARTS),$(ONLY)), \
	    $(error there is no ONLY=$(ONLY); choose from: $(BENCH_PARTS)))
	+@$(MAKE) $(PARALLEL) bench-images BENCH_CHOSEN='$(BENCH_CHOSEN)'
	$(Q)$(BENCH) $(BENCH_ARGUMENTS)
endif

bench-worst: ## provoke the longest calls, and compare them with their bounds; STEPS= sets the effort
	+@$(MAKE) $(PARALLEL) bench-images BENCH_CHOSEN=worst
	$(Q)$(WORST) $(WORST_ARGUMENTS)

bench-docs: | $(call need,gnuplot) ## measure everything, and rewrite the figures in the manual
	$(if $(ONLY)$(value TRACE)$(CPU)$(CFLAGS)$(filter-out default,$(CONFIG)), \
	    $(error make bench-docs measures everything: leave out ONLY, TRACE, CPU, CFLAGS and CONFIG))
	+@$(MAKE) $(PARALLEL) bench-images BENCH_CHOSEN='worst $(BENCH_PARTS)'
	$(Q)$(BENCH) $(BENCH_ARGUMENTS) --docs
	$(Q)$(WORST) $(WORST_ARGUMENTS) $(WORST_PAGE)

# The FreeRTOS port, on a kernel that does nothing.
BENCH_RTOS := -Ibench/adapters/rtos

tidy/bench/%: TIDY_FLAGS += $(TIDY_ARM)
tidy/bench/adapters/% tidy/bench/bulk.c: TIDY_FLAGS += $(TIDY_ARM) -isystem /usr/include/newlib
tidy/bench/adapters/freertos.c: TIDY_FLAGS += $(BENCH_RTOS)
tidy/bench/adapters/budget.c: TIDY_FLAGS += -DKHEAP_BUDGETS=1

BENCH_METER := bench/meter.c bench/meter_time.S

WORST_SEARCH := $(BENCH_METER) bench/worst/search.c bench/worst/scene.c
worst.sources := $(WORST_SEARCH) bench/worst/calls.c bench/adapters/kheap.c tests/runner/string.c

# Defining this many images takes long enough to notice, so other goals skip the rest.
ifneq ($(filter bench%,$(MAKECMDGOALS)),)

BENCH_BOARD = --timeout $(TIMEOUT) --qemu '$(call qemu_command,mps2-an385)'
BENCH = $(PYTHON) bench/bench.py $(BENCH_BOARD) --qemu-riscv '$(call qemu_command,virt-rv32)'

# ---- Configurations and boards ------------------------------------------------------------------

BENCH_LIBCS := newlib newlib-nano picolibc

# As firmware is shipped: for size, and with no more than the README's -ffunction-sections.
SHIPPED := -Os -fno-data-sections

config.shipped := $(SHIPPED)
config.shipped-irq-lock := $(SHIPPED) -DKHEAP_LOCK=KHEAP_LOCK_IRQ
config.shipped-align-8 := $(SHIPPED) -DKHEAP_ALIGNMENT=8
config.shipped-one-budget := $(SHIPPED) -DKHEAP_BUDGETS=1
config.shipped-watch := $(SHIPPED) -DKHEAP_WATCH=1
$(foreach name,nopools harden address-fit power-of-two, \
    $(eval config.shipped-$(name) := $(SHIPPED) $(config.$(name))))

# With the call graph, from which the stack depth is computed. It does not change the code.
BENCH_FOOTPRINTS := default nopools debug
$(foreach name,$(BENCH_FOOTPRINTS), \
    $(eval config.graph-$(name) := $(SHIPPED) $(config.$(name)) -fcallgraph-info=su))

# No Cortex-M0 board has 8 MiB. A Cortex-M3 runs the M0's code instruction for instruction.
board.bench-M3 := $(board.mps2-an385)
board.bench-M0 := cortex-m0 $(wordlist 2,4,$(board.mps2-an385))
board.bench-rv32 := $(board.virt-rv32)

# ---- The programs -------------------------------------------------------------------------------

# $(call adapted,NAME,ADAPTERS,PORT,SPECS) defines replay-NAME, bulk-NAME and worst-NAME. Their own
# files are freestanding beside every allocator, so that their code is always the same.
adapted = $(foreach program,replay bulk worst, \
    $(eval $(program)-$(1).sources := \
        $(bench.driver.$(program)) $(2:%=bench/adapters/%.c) $(3:%=kheap/port/%.c)) \
    $(eval $(program)-$(1).cflags := -ffreestanding $(BENCH_RTOS) $(4:%=--specs=%.specs)) \
    $(eval $(program)-$(1).libs := -nostartfiles $(4:%=--specs=%.specs)))

bench.driver.replay := $(BENCH_METER) bench/replay.c
bench.driver.bulk := $(BENCH_METER) bench/bulk.c
bench.driver.worst := $(WORST_SEARCH) bench/worst/ports.c

$(call adapted,malloc,malloc default_heap,libc)
$(call adapted,pvPortMalloc,freertos,freertos)
$(call adapted,newlib,malloc sbrk)
$(call adapted,newlib-nano,malloc sbrk,,nano)
$(call adapted,picolibc,malloc sbrk,,picolibc)

# The FreeRTOS port would add the linker script's region to the one that it is given.
$(foreach program,replay worst,$(eval $(program)-pvPortMalloc.ldflags := \
    -Wl,--wrap=__kheap_end,--defsym=__wrap___kheap_end=__kheap_start))

# These need no C library.
$(foreach name,none kheap two_banks full_banks kmalloc budget, \
    $(eval replay-$(name).sources := $(bench.driver.replay) bench/adapters/$(name).c))
replay-kmalloc.sources += bench/adapters/default_heap.c

# The copy that stands in for a realloc is the adapter's, and no part of a FreeRTOS heap's flash.
$(call adapted,none-but-memcpy,none)
replay-none-but-memcpy.ldflags := -Wl,--undefined=memcpy
bench.baseline.pvPortMalloc := none-but-memcpy

control.sources := $(BENCH_METER) bench/control.c tests/runner/string.c

# ---- The parts, as arguments of bench.py --------------------------------------------------------

# PROGRAM, BOARD, CONFIG: the image, and the one without an allocator.
bench_replay = $(foreach name,$(1) $(or $(bench.baseline.$(1)),none), \
    $(call image,replay-$(name),bench-$(2),$(3)))
bench_shipped = $(call bench_replay,$(1),$(or $(2),M3),shipped)
bench_option = $(call bench_replay,kheap,M3,shipped-$(1))

# mk/sizing.mk compares these on a user's trace.
bench_libcs = $(foreach name,$(BENCH_LIBCS),--compare $(name) $(call bench_replay,$(name),M3,$(1)))

bench.compare = \
    --compare "kheap's "'`malloc`' $(call bench_shipped,malloc) \
    --compare "kheap's "'`pvPortMalloc`' $(call bench_shipped,pvPortMalloc) \
    $(foreach name,newlib-nano newlib,--compare $(name) $(call bench_shipped,$(name))) \
    --roomy '`kheap_alloc`' $(call bench_replay,kheap,M3,default)

bench.entries = \
    --entry '`kheap_alloc`' $(call bench_shipped,kheap) \
    $(foreach name,kmalloc malloc pvPortMalloc,--entry '`$(name)`' $(call bench_shipped,$(name))) \
    --entry 'two banks' $(call bench_shipped,two_banks) \
    --entry 'eighth bank' $(call bench_shipped,full_banks) \
    --entry '`KHEAP_POOLS=0`' $(call bench_option,nopools) \
    --entry '`KHEAP_HARDEN=1`' $(call bench_option,harden) \
    --entry '`KHEAP_LOCK_IRQ`' $(call bench_option,irq-lock) \
    --entry '`kheap_budget_alloc`' $(call bench_replay,budget,M3,shipped-one-budget) \
    --entry '`KHEAP_WATCH=1`, idle' $(call bench_option,watch) \
    --entry '`KHEAP_ADDRESS_FIT`' $(call bench_option,address-fit) \
    --entry '`KHEAP_POWER_OF_TWO`' $(call bench_option,power-of-two) \
    $(foreach name,$(BENCH_LIBCS),--entry $(name) $(call bench_shipped,$(name))) \
    --entry 'M0, `kheap_alloc`' $(call bench_shipped,kheap,M0) \
    --entry 'M0, `malloc`' $(call bench_shipped,malloc,M0) \
    $(foreach name,newlib newlib-nano,--entry 'M0, $(name)' $(call bench_shipped,$(name),M0))

bench.riscv = \
    --riscv '`kheap_alloc`' $(call bench_shipped,kheap,rv32) \
    --riscv '`KHEAP_ALIGNMENT=8`' $(call bench_replay,kheap,rv32,shipped-align-8) \
    --riscv picolibc $(call bench_shipped,picolibc,rv32)

bench.bulk = --bulk $(foreach name,malloc newlib,$(call image,bulk-$(name),bench-M3,shipped))

bench.footprint = $(foreach name,$(BENCH_FOOTPRINTS),--footprint $(name) \
    $(call bench_replay,kheap,M3,graph-$(name)) $(call image,control,bench-M3,graph-$(name)) \
    $(call object_dir,shared,bench-M3,graph-$(name))/kheap)

# ---- The worst case -----------------------------------------------------------------------------

STEPS := 30000
WORST = PYTHONPATH=bench $(PYTHON) -m worst --timeout $(TIMEOUT) --steps $(STEPS) \
    --sources $(LIBRARY_SOURCES)

WORST_CONFIG := worst-$(CONFIG)
config.$(WORST_CONFIG) := $(call check_config,$(CONFIG)) $(SHIPPED) $(config.$(CONFIG)) $(CFLAGS)

WORST_BOARDS := $(foreach board,bench-M3 bench-M0 bench-rv32, \
    $(if $(filter $(or $(CPU),%),$(call cpu_of,$(board))),$(board)))

worst_build = --build $(call cpu_of,$(1)) $(call prefix_of,$(1)) \
    ' $(call cpu_flags_of,$(1)) -std=c11 $(COMMON_FLAGS) -ffreestanding -Ikheap $(config.$(WORST_CONFIG))'
worst_image = '$(call qemu_command,$(if $(filter %rv32,$(2)),virt-rv32,mps2-an385))' \
    $(call image,$(1),$(2),$(WORST_CONFIG))

bench.worst = \
    $(if $(WORST_BOARDS),,$(error make bench-worst takes CPU=cortex-m3, cortex-m0 or rv32imac)) \
    $(foreach board,$(WORST_BOARDS),$(call worst_build,$(board)) \
        --drive $(call cpu_of,$(board)) $(call worst_image,worst,$(board))) \
    $(if $(CPU)$(filter-out default,$(CONFIG)),,$(foreach port,malloc pvPortMalloc, \
        --port $(port) $(call worst_image,worst-$(port),bench-M3)))

WORST_ARGUMENTS := $(if $(filter bench-worst bench-docs,$(MAKECMDGOALS)),$(bench.worst))

# The space before the flags keeps them from reading as options.
WORST_PAGE = --page docs/timing.md \
    $(foreach flag,-O2 $(config.nopools) $(config.harden),--variant ' $(flag)')

# ---- Building them -------------------------------------------------------------------------------

BENCH_ARGUMENTS := $(foreach part,$(BENCH_CHOSEN),$(bench.$(part)))

bench-images: $(filter %.elf,$(BENCH_ARGUMENTS)) | $(call need,$(PYTHON)) \
        $(call launch_tools,bench-M3) $(if $(filter riscv worst,$(BENCH_CHOSEN)),$(call launch_tools,bench-rv32))
	@:

endif
