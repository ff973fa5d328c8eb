# What the code is built for: the boards, and the configurations of the library.

# The boards. The UART is a driver boot/uart_*.c, and the memory map a script in linker/.
#
#                     processor   UART    memory map   QEMU machine
board.microbit     := cortex-m0   nrf51   microbit     microbit
board.lm3s6965evb  := cortex-m3   pl011   lm3s6965evb  lm3s6965evb
board.mps2-an385   := cortex-m3   cmsdk   mps2         mps2-an385
board.mps2-an386   := cortex-m4   cmsdk   mps2         mps2-an386
board.mps2-an505   := cortex-m33  cmsdk   mps2-an505   mps2-an505
board.virt-rv32    := rv32imac    16550   virt         virt
board.virt-rv64    := rv64imac    16550   virt         virt

BOARDS := $(sort $(patsubst board.%,%,$(filter board.%,$(.VARIABLES))))
MAIN_BOARD := mps2-an385

# ISA version 2.2 counts the CSR instructions as basic. Naming zicsr instead would match no libgcc.
RISCV := -misa-spec=2.2 -mcmodel=medany
# Under the sanitizers, the library compiles twice as fast at -O1.
SANITIZE := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

#                 family    emulator  compiler flags
cpu.cortex-m0  := cortex-m  arm       -mthumb -mcpu=cortex-m0
cpu.cortex-m3  := cortex-m  arm       -mthumb -mcpu=cortex-m3
cpu.cortex-m4  := cortex-m  arm       -mthumb -mcpu=cortex-m4 -mfloat-abi=hard
cpu.cortex-m33 := cortex-m  arm       -mthumb -mcpu=cortex-m33
cpu.rv32imac   := riscv     riscv32   -march=rv32imac -mabi=ilp32 $(RISCV)
cpu.rv64imac   := riscv     riscv64   -march=rv64imac -mabi=lp64 $(RISCV)
cpu.host       := host      none      $(SANITIZE)
cpu.host32     := host      none      $(SANITIZE) -m32

cortex-m.prefix := arm-none-eabi-
cortex-m.boot := boot/cortex_m.c boot/cortex_m_entry.S
cortex-m.qemu := -semihosting-config enable=on,target=native

riscv.prefix := riscv64-unknown-elf-
riscv.boot := boot/riscv.c boot/riscv_entry.S
riscv.qemu := -bios none

# Each of these takes a board. A name that is only a processor, such as host, stands for itself.
cpu_of = $(firstword $(board.$(1)) $(1))
uart_of = boot/uart_$(word 2,$(board.$(1))).c
script_of = linker/$(word 3,$(board.$(1))).ld
family_of = $(word 1,$(cpu.$(call cpu_of,$(1))))
emulator_of = qemu-system-$(word 2,$(cpu.$(call cpu_of,$(1))))
cpu_flags_of = $(wordlist 3,99,$(cpu.$(call cpu_of,$(1))))
prefix_of = $($(call family_of,$(1)).prefix)

# $(call launch,BOARD,IMAGE) is the command that runs an image, with its serial line on standard
# input and output. QEMU options may follow it.
launch = $(if $(board.$(1)),$(call qemu_command,$(1)) -kernel,$(launcher.$(1))) $(2)
launch_tools = $(if $(board.$(1)),$(call need,$(call emulator_of,$(1))))
launcher.host32 := qemu/run32.sh
qemu_command = $(call emulator_of,$(1)) -machine $(word 4,$(board.$(1))) \
    $($(call family_of,$(1)).qemu) -display none -monitor none -nic none -serial stdio

ifneq ($(BOARD),$(filter $(BOARDS),$(firstword $(BOARD))))
$(error there is no BOARD=$(BOARD); choose from: $(BOARDS))
endif
CHOSEN_BOARD := $(or $(BOARD),$(MAIN_BOARD))

# Configurations of the library. The flags apply to every file of an image, and come last.

config.default :=
config.nopools := -DKHEAP_POOLS=0
config.address-fit := -DKHEAP_POLICY=KHEAP_ADDRESS_FIT
config.power-of-two := -DKHEAP_POLICY=KHEAP_POWER_OF_TWO
config.debug := -DKHEAP_DEBUG=1
config.light := -DKHEAP_CALLERS=1
config.harden := -DKHEAP_HARDEN=1
config.watch := -DKHEAP_WATCH=1
config.budgets := -DKHEAP_BUDGETS=2 -DKHEAP_WATCH=1
config.lto := -O3 -flto -flto-partition=one -DNDEBUG -UKH_ASSERTIONS

# `make help` lists the rows above. A row defined in another file serves only the images that name it.
CONFIGS := $(sort $(patsubst config.%,%,$(filter config.%,$(.VARIABLES))))

CONFIG := default
