# The library as an archive, for any Cortex-M or RISC-V processor:
#
#   CPU        a name for -mcpu, such as cortex-m4, or for -march, such as rv32imafc
#   FLOAT_ABI  soft or hard, and on a Cortex-M also softfp
#   CFLAGS     options and other flags, which come last

FLOAT_ABI := soft

LIB_FAMILY := $(if $(filter cortex-m%,$(CPU)),cortex-m,$(if $(filter rv32% rv64%,$(CPU)),riscv))

cortex-m.float_abis := soft softfp hard
cortex-m.lib_flags = -mthumb -mcpu=$(CPU) -mfloat-abi=$(FLOAT_ABI)

# A hard ABI passes the widest type that the processor has. The extension g includes d.
riscv_letters = $(firstword $(subst _, ,$(CPU)))
riscv_float = $(if $(findstring d,$(subst g,d,$(riscv_letters))),d,f)
riscv_abi = $(if $(filter rv64%,$(CPU)),lp64,ilp32)$(if $(filter rv32e%,$(CPU)),e)
riscv.float_abis := soft hard
riscv.lib_flags = -march=$(CPU) -mabi=$(riscv_abi)$(if $(filter hard,$(FLOAT_ABI)),$(riscv_float)) \
    -mcmodel=medany

.PHONY: lib
lib: ## build libkheap.a for CPU=cortex-m4, rv32imac and so on, with FLOAT_ABI=soft or hard

ifeq ($(LIB_FAMILY),)
lib:
	$(error name a Cortex-M or a RISC-V processor, as in `make lib CPU=cortex-m4` or CPU=rv32imac)
else ifeq ($(filter $(FLOAT_ABI),$($(LIB_FAMILY).float_abis)),)
lib:
	$(error there is no FLOAT_ABI=$(FLOAT_ABI); choose from: $($(LIB_FAMILY).float_abis))
else

LIB_TARGET := $(CPU)-$(FLOAT_ABI)
cpu.$(LIB_TARGET) := $(LIB_FAMILY) none $($(LIB_FAMILY).lib_flags)
lib.cflags := -ffreestanding $(CFLAGS)

LIB := $(BUILD)/lib/$(LIB_TARGET)/libkheap.a
LIB_OBJECTS := $(call check_config,$(CONFIG)) \
    $(call objects,$(LIBRARY_SOURCES),lib,$(LIB_TARGET),$(CONFIG))

lib: $(LIB)
	@echo $(LIB)

# gcc-ar also indexes objects that were compiled with -flto.
$(LIB) $(LIB).command: private COMMAND := \
    $(call prefix_of,$(LIB_TARGET))gcc-ar rcs $(LIB) $(LIB_OBJECTS)
$(LIB): $(LIB_OBJECTS) $(LIB).command
	$(Q)rm -f $@ && $(COMMAND)

endif
