# The forms in which a project takes the library: two files, or an archive.

# ---- make dist ----------------------------------------------------------------------------------

DIST := $(BUILD)/dist
PORT_SOURCES := $(sort $(wildcard kheap/port/*.c))
DIST_SOURCES := $(DIST)/kheap.c $(DIST)/kheap.h $(PORT_SOURCES:kheap/port/%=$(DIST)/port/kheap_%)
DIST_COPIES := $(addprefix $(DIST)/,kheap.ld kheap_check_elf.py kheap_gdb.py kheap_freertos.h \
    kheap.hpp)

.PHONY: dist
dist: $(DIST_SOURCES) $(DIST_COPIES) ## write the library as kheap.c and kheap.h, in build/dist

$(DIST_SOURCES) &: mk/amalgamate.py $(wildcard kheap/*.[ch] kheap/*/*) | $(call need,$(PYTHON))
	$(Q)$(PYTHON) mk/amalgamate.py kheap $(DIST)

$(DIST)/kheap.ld: linker/kheap.ld
$(DIST)/kheap_check_elf.py: tools/kheap_check_elf.py
$(DIST)/kheap_gdb.py: tools/kheap_gdb.py
$(DIST)/kheap_freertos.h: kheap/kheap_freertos.h
$(DIST)/kheap.hpp: kheap/kheap.hpp
$(DIST_COPIES):
	$(Q)mkdir -p $(@D) && cp $< $@

# ---- make lib -----------------------------------------------------------------------------------

# The archive, and the ports as objects beside it, for any Cortex-M or RISC-V processor:
#
#   CPU        a name for -mcpu, such as cortex-m4, or for -march, such as rv32imafc
#   FLOAT_ABI  soft or hard, and on a Cortex-M also softfp
#   LIBC       newlib, nano, picolibc or none: whose headers the libc port gets
#   FREERTOS   the folders of FreeRTOS.h, FreeRTOSConfig.h and portmacro.h, to get that port too
#   CFLAGS     options and other flags, which come last

FLOAT_ABI := soft

LIB_FAMILY := $(if $(filter cortex-m%,$(CPU)),cortex-m,$(if $(filter rv32% rv64%,$(CPU)),riscv))

LIBCS := newlib nano picolibc none
libc_specs = $(if $(filter nano picolibc,$(1)),--specs=$(1).specs)

cortex-m.usual_libc := newlib
cortex-m.float_abis := soft softfp hard
cortex-m.lib_flags = -mthumb -mcpu=$(CPU) -mfloat-abi=$(FLOAT_ABI)

# A hard ABI passes the widest type that the processor has. The extension g includes d.
riscv_letters = $(firstword $(subst _, ,$(CPU)))
riscv_float = $(if $(findstring d,$(subst g,d,$(riscv_letters))),d,f)
riscv_abi = $(if $(filter rv64%,$(CPU)),lp64,ilp32)$(if $(filter rv32e%,$(CPU)),e)
riscv.usual_libc := picolibc
riscv.float_abis := soft hard
riscv.lib_flags = -march=$(CPU) -mabi=$(riscv_abi)$(if $(filter hard,$(FLOAT_ABI)),$(riscv_float)) \
    -mcmodel=medany

.PHONY: lib
lib: ## build libkheap.a and the ports for CPU=cortex-m4, rv32imac and so on, with FLOAT_ABI=soft or hard

ifeq ($(LIB_FAMILY),)
lib:
	$(error name a Cortex-M or a RISC-V processor, as in `make lib CPU=cortex-m4` or CPU=rv32imac)
else ifeq ($(filter $(FLOAT_ABI),$($(LIB_FAMILY).float_abis)),)
lib:
	$(error there is no FLOAT_ABI=$(FLOAT_ABI); choose from: $($(LIB_FAMILY).float_abis))
else ifneq ($(LIBC),$(filter $(LIBCS),$(firstword $(LIBC))))
lib:
	$(error there is no LIBC=$(LIBC); choose from: $(LIBCS))
else

LIB_TARGET := $(CPU)-$(FLOAT_ABI)
cpu.$(LIB_TARGET) := $(LIB_FAMILY) none $($(LIB_FAMILY).lib_flags)
lib.cflags := -ffreestanding $(CFLAGS)

LIB := $(BUILD)/lib/$(LIB_TARGET)/libkheap.a
LIB_OBJECTS := $(call check_config,$(CONFIG)) \
    $(call objects,$(LIBRARY_SOURCES),lib,$(LIB_TARGET),$(CONFIG))

# The archive needs no C library, so a toolchain that lacks its usual one gives no libc port.
has_libc = $(shell $(call prefix_of,$(LIB_TARGET))gcc $(call libc_specs,$(1)) -include errno.h \
    -E -xc /dev/null >/dev/null 2>&1 && echo $(1))
LIB_LIBC := $(or $(LIBC),$(call has_libc,$($(LIB_FAMILY).usual_libc)),none)
LIB_PORTS := $(if $(filter none,$(LIB_LIBC)),,libc) $(if $(FREERTOS),freertos)
lib-ports.cflags := $(call libc_specs,$(LIB_LIBC)) $(addprefix -I,$(FREERTOS)) $(CFLAGS)

lib: $(LIB) $(LIB_PORTS:%=$(dir $(LIB))kheap_%.o)
	@echo $(LIB)

# A port stays out of the archive, where a linker might pass it over and take libc's allocator.
define lib_port_rules
$(dir $(LIB))kheap_$(1).o: $(call objects,kheap/port/$(1).c,lib-ports,$(LIB_TARGET),$(CONFIG)) FORCE
	$(Q)mkdir -p $$(@D) && cp -p $$< $$@
endef
$(foreach port,$(LIB_PORTS),$(eval $(call lib_port_rules,$(port))))

# gcc-ar also indexes objects that were compiled with -flto.
$(LIB) $(LIB).command: private COMMAND := \
    $(call prefix_of,$(LIB_TARGET))gcc-ar rcs $(LIB) $(LIB_OBJECTS)
$(LIB): $(LIB_OBJECTS) $(LIB).command
	$(Q)rm -f $@ && $(COMMAND)

endif
