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
	$(if $(ONLY)$(value TRACE)$(CPU)$(filter-out default,$(CONFIG)), \
	    $(error make bench-docs measures everything: leave out ONLY, TRACE, CPU and CONFIG))
	+@$(MAKE) $(PARALLEL) bench-images BENCH_CHOSEN='worst $(BENCH_PARTS)'
	$(Q)$(WORST) $(WORST_ARGUMENTS) $(WORST_PAGE) --json $(BUILD)/worst.json
	$(Q)$(BENCH) $(BENCH_ARGUMENTS) --docs $(BUILD)/worst.json

# The FreeRTOS port, on a kernel that does nothing.
BENCH_RTOS := -Ibench/adapters/rtos

tidy/bench/%: TIDY_FLAGS += $(TIDY_ARM)
tidy/bench/adapters/% tidy/bench/bulk.c: TIDY_FLAGS += $(TIDY_ARM) -isystem /usr/include/newlib
tidy/bench/adapters/banks.c: TIDY_FLAGS += -DFULL_BANKS=7
tidy/bench/adapters/freertos.c: TIDY_FLAGS += $(BENCH_RTOS)

BENCH_METER := bench/meter.c bench/meter_time.S

WORST_SEARCH := $(BENCH_METER) bench/worst/search.c bench/worst/scene.c
worst.sources := $(WORST_SEARCH) bench/worst/calls.c bench/adapters/kheap.c tests/runner/string.c

# Defining this many images takes long enough to notice, so other goals skip the rest.
ifneq ($(filter bench%,$(MAKECMDGOALS)),)

BENCH_BOARD = --timeout $(TIMEOUT) --qemu '$(call qemu_command,mps2-an385)'
BENCH = $(PYTHON) bench/bench.py $(BENCH_BOARD) --qemu-riscv '$(call qemu_command,virt-rv32)'

# ---- Configurations and boards ------------------------------------------------------------------

BENCH_LIBCS := newlib newlib-nano picolibc
BENCH_CONFIGS := default nopools address-fit power-of-two harden
BENCH_FOOTPRINTS := $(BENCH_CONFIGS) irq-lock debug default-Os nopools-Os power-of-two-Os
BENCH_M0_FOOTPRINTS := default nopools-Os

bench.flags.harden := -DKHEAP_HARDEN=1
bench.flags.irq-lock := -DKHEAP_LOCK=KHEAP_LOCK_IRQ
bench.flags.default-Os := -Os
bench.flags.nopools-Os := $(config.nopools) -Os
bench.flags.power-of-two-Os := $(config.power-of-two) -Os
bench_flags = $(or $(bench.flags.$(1)),$(config.$(1)))

# With the call graph, from which the stack depth is computed. It does not change the code.
$(foreach name,$(BENCH_FOOTPRINTS), \
    $(eval config.bench-$(name) := $(call bench_flags,$(name)) -fcallgraph-info=su))
config.bench-align-8 := -DKHEAP_ALIGNMENT=8

# The default heap takes its region from other symbols than the linker script's.
config.bench-linked := -D__kheap_start=bench_region_start -D__kheap_end=bench_region_end

# No Cortex-M0 board has 8 MiB. A Cortex-M3 runs the M0's code instruction for instruction.
board.bench-M3 := $(board.mps2-an385)
board.bench-M0 := cortex-m0 $(wordlist 2,4,$(board.mps2-an385))
board.bench-rv32 := $(board.virt-rv32)

# ---- The programs -------------------------------------------------------------------------------

# $(call replayer,NAME,ADAPTERS,OTHER_SOURCES)
replayer = $(eval replay-$(1).sources := \
    $(BENCH_METER) bench/replay.c $(patsubst %,bench/adapters/%.c,$(2)) $(3))

$(call replayer,none,none)
$(call replayer,kheap,kheap)
$(call replayer,second-bank,banks)
$(call replayer,eighth-bank,banks)
$(call replayer,kmalloc,kmalloc)
$(call replayer,malloc,malloc,kheap/port/libc.c)
$(call replayer,newlib-malloc,malloc sbrk)
$(call replayer,pvPortMalloc,freertos,kheap/port/freertos.c)
$(call replayer,newlib,newlib)
$(call replayer,newlib-nano,newlib)
$(call replayer,picolibc,picolibc)

bulk-kheap.sources := $(BENCH_METER) bench/bulk.c kheap/port/libc.c
bulk-newlib.sources := $(BENCH_METER) bench/bulk.c bench/adapters/sbrk.c
control.sources := $(BENCH_METER) bench/control.c tests/runner/string.c

replay-newlib-nano.specs := --specs=nano.specs
replay-picolibc.specs := --specs=picolibc.specs

# The driver is freestanding beside every allocator, so that its own code is always the same.
$(foreach name,$(addprefix replay-,$(BENCH_LIBCS) malloc newlib-malloc pvPortMalloc) \
        bulk-kheap bulk-newlib, \
    $(eval $(name).cflags := -ffreestanding $($(name).specs)) \
    $(eval $(name).libs := -nostartfiles $($(name).specs)))

replay-second-bank.cflags := -DFULL_BANKS=1
replay-eighth-bank.cflags := -DFULL_BANKS=7
replay-pvPortMalloc.cflags += $(BENCH_RTOS)

# The region is at meter.h's ARENA. It is empty until replay.py links with a size.
$(foreach name,kmalloc malloc newlib-malloc,$(eval replay-$(name).ldflags := \
    -Wl,--defsym=bench_region_start=0x21000000,--defsym=bench_region_end=0x21000000))

# ---- The parts, as arguments of bench.py --------------------------------------------------------

# PROGRAM, BOARD, CONFIG: the image, and the one without an allocator.
bench_replay = $(call image,replay-$(1),bench-$(2),$(3)) $(call image,replay-none,bench-$(2),$(3))
bench_default = $(call bench_replay,$(1),$(or $(2),M3),bench-default)

bench.entries = \
    --entry kheap_alloc roomy $(call bench_default,kheap) \
    --entry kmalloc linked $(call bench_replay,kmalloc,M3,bench-linked) \
    --entry malloc linked $(call bench_replay,malloc,M3,bench-linked) \
    --entry 'malloc of newlib' linked $(call bench_replay,newlib-malloc,M3,bench-linked) \
    --entry pvPortMalloc tight $(call bench_replay,pvPortMalloc,M3,bench-linked) \
    --entry second-bank roomy $(call bench_default,second-bank) \
    --entry eighth-bank roomy $(call bench_default,eighth-bank) \
    --entry harden roomy $(call bench_replay,kheap,M3,bench-harden) \
    --entry cortex-m0 roomy $(call bench_default,kheap,M0) \
    --entry 'cortex-m0, newlib' roomy $(call bench_default,newlib,M0)

bench.bulk = --bulk $(foreach name,kheap newlib,$(call image,bulk-$(name),bench-M3,bench-default))

bench_libcs = $(foreach name,$(BENCH_LIBCS),--compare $(name) $(call bench_replay,$(name),M3,$(1)))
bench.compare = \
    $(foreach name,$(BENCH_CONFIGS), \
        --compare 'kheap $(name)' $(call bench_replay,kheap,M3,bench-$(name))) \
    $(call bench_libcs,bench-default)

bench.riscv = \
    --riscv 'kheap default' $(call bench_default,kheap,rv32) \
    --riscv 'kheap, KHEAP_ALIGNMENT=8' $(call bench_replay,kheap,rv32,bench-align-8) \
    --riscv picolibc $(call bench_default,picolibc,rv32)

# The space before the flags keeps them from reading as options.
bench_footprint = --footprint $(1) $(2) ' $(call bench_flags,$(1))' \
    $(call bench_replay,kheap,$(2),bench-$(1)) $(call image,control,bench-$(2),bench-$(1)) \
    $(call object_dir,shared,bench-$(2),bench-$(1))/kheap
bench.footprint = \
    $(foreach name,$(BENCH_FOOTPRINTS),$(call bench_footprint,$(name),M3)) \
    $(foreach name,$(BENCH_M0_FOOTPRINTS),$(call bench_footprint,$(name),M0))

# ---- The worst case -----------------------------------------------------------------------------

STEPS := 200000
config.worst-$(CONFIG) := $(call check_config,$(CONFIG)) -Os $(config.$(CONFIG)) $(CFLAGS)
WORST = PYTHONPATH=bench $(PYTHON) -m worst --timeout $(TIMEOUT) --steps $(STEPS) \
    --sources $(LIBRARY_SOURCES)

worst-malloc.sources := $(WORST_SEARCH) bench/worst/ports.c bench/adapters/malloc.c kheap/port/libc.c
worst-pvPortMalloc.sources := \
    $(WORST_SEARCH) bench/worst/ports.c bench/adapters/freertos.c kheap/port/freertos.c
$(foreach port,malloc pvPortMalloc,$(foreach variable,cflags libs, \
    $(eval worst-$(port).$(variable) := $(replay-$(port).$(variable)))))
worst-malloc.ldflags := \
    -Wl,--defsym=bench_region_start=0x21000000,--defsym=bench_region_end=0x21002000

WORST_BOARDS := $(foreach board,bench-M3 bench-M0 bench-rv32, \
    $(if $(filter $(or $(CPU),%),$(call cpu_of,$(board))),$(board)))

worst_build = --build $(call cpu_of,$(1)) $(call prefix_of,$(1)) \
    ' $(call cpu_flags_of,$(1)) -std=c11 $(COMMON_FLAGS) -ffreestanding -Ikheap $(config.worst-$(CONFIG))'
worst_image = '$(call qemu_command,$(if $(filter %rv32,$(2)),virt-rv32,mps2-an385))' \
    $(call image,$(1),$(2),$(3))

bench.worst = \
    $(if $(WORST_BOARDS),,$(error make bench-worst takes CPU=cortex-m3, cortex-m0 or rv32imac)) \
    $(foreach board,$(WORST_BOARDS),$(call worst_build,$(board)) \
        --drive $(call cpu_of,$(board)) $(call worst_image,worst,$(board),worst-$(CONFIG))) \
    $(if $(CPU)$(filter-out default,$(CONFIG)),,$(foreach port,malloc pvPortMalloc, \
        --port $(port) $(call worst_image,worst-$(port),bench-M3,bench-linked)))

WORST_ARGUMENTS := $(if $(filter bench-worst bench-docs,$(MAKECMDGOALS)),$(bench.worst))

WORST_PAGE = --page docs/timing.md $(call worst_build,cortex-m4) \
    $(foreach name,nopools power-of-two harden default-Os, \
        --variant ' $(strip $(call bench_flags,$(name)))')

# ---- Building them -------------------------------------------------------------------------------

BENCH_ARGUMENTS := $(foreach part,$(BENCH_CHOSEN),$(bench.$(part)))

bench-images: $(filter %.elf,$(BENCH_ARGUMENTS)) | $(call need,$(PYTHON)) \
        $(call launch_tools,bench-M3) $(if $(filter riscv worst,$(BENCH_CHOSEN)),$(call launch_tools,bench-rv32))
	@:

endif
