"""The post-mortem on processors that Unicorn knows only in part. QEMU says what is right."""

import itertools
import struct
import subprocess

import pytest
from conftest import HANG_SECONDS, run
from kheap_view.analyse.callers import Callers
from kheap_view.postmortem.cpu import Crash, Processor
from kheap_view.postmortem.device import Device
from kheap_view.postmortem.files import Piece, Program
from kheap_view.symbols.elf import Elf
from kheap_view.symbols.names import look_up
from samples import read

ARM, RISCV = "arm-none-eabi-gcc", "riscv64-unknown-elf-gcc"
BITS = "imac_zba_zbb_zbs_zbkb -mno-relax"
M55 = (
    f"{ARM} -mthumb -mcpu=cortex-m55 -mfloat-abi=hard -Wl,--section-start=.vectors=0,-u,reset",
    "qemu-system-arm -machine mps3-an547 -display none -nic none -semihosting -kernel",
)
R5 = f"{ARM} -marm -mcpu=cortex-r5", "qemu-arm -cpu cortex-r5"
RV32 = f"{RISCV} -mabi=ilp32 -march=rv32{BITS}", "qemu-riscv32 -cpu rv32,zbkb=on"
RV64 = f"{RISCV} -mabi=lp64 -march=rv64{BITS}", "qemu-riscv64 -cpu rv64,zbkb=on"
COMMON = "-g", "-ffreestanding", "-ffunction-sections", "-Ikheap", "-Itests/view"


def link(compiler, elf, *arguments, source=""):
    options = *COMMON, "-nostdlib", "-Wl,-e,start,-Ttext=0x10000", *arguments
    result = run([*compiler.split(), *options, "-o", elf], source)
    assert result.returncode == 0, result.stderr
    return Program(elf)


def boot(qemu, elf):
    command = [*qemu.split(), elf]
    return subprocess.run(command, capture_output=True, check=True, timeout=HANG_SECONDS)


def examine(processor, options, elf):
    """Gives the log from QEMU, and that from the post-mortem."""
    keep = "-Wl,--gc-sections,-u,kheap_inspectors"
    sources = "tests/view/any_processor.c", "kheap/kheap.c"
    program = link(processor[0], elf, *options.split(), keep, *sources)
    result, ram = boot(processor[1], elf), program.symbols["ram"]
    image = Piece(ram.address, result.stderr[-ram.size:])  # QEMU may have given a warning first
    return result.stdout, Device(program, [image]).examine(f"{ram.address:x}", [])


@pytest.mark.parametrize("processor, options", [
    (M55, "-O2"),
    (R5, "-Os -DKHEAP_CALLERS=1"),
    (RV32, "-Os -march=rv32imac_zba_zbb_zbkb"),  # with Zbs, gcc 12 crashes on the constant 2048
], ids=["Cortex-M55", "Arm state", "bit manipulation"])
def test_the_post_mortem_gives_the_firmwares_own_dump(processor, options, tmp_path):
    own, found = examine(processor, options, tmp_path / "elf")
    assert b"check: ok" in own and found.startswith(own)
    assert not look_up(Elf(tmp_path / "elf"), Callers().add_log(read(found)).chains()).warnings


# ---- One instruction at a time ------------------------------------------------------------------

VALUES = [0, 1, 31, 37, 0x80, 0x8000, 0x12345678, 0x80000000, 0xFEDCBA9876543210, 2**64 - 1]
CONDITIONS = "eq ne cs cc mi pl vs vc hi ls ge lt gt le".split()
VECTOR = "sub sp, #48; vdup.32 q0, r0; vmov.32 q0[2], r1; mov r2, sp; {}; add sp, #48"
ARM_CASES = [
    *(f"cmp r0, r1; csel r0, r0, r1, {condition}" for condition in CONDITIONS),
    *(f"cmp r0, r1; {name} r0, r1, r0, hi" for name in ("csinc", "csinv", "csneg")),
    "cmp r0, r1; cset r0, lt",
    "push {lr}; and r1, #7; add r1, #1; dls lr, r1; 1: add r0, lr; le lr, 1b; add r0, lr; pop {lr}",
    "push {lr}; and r1, #7; wls lr, r1, 2f; 1: add r0, lr; nop; le lr, 1b; 2: pop {lr}",
    "and r1, #7; 1: cbz r1, 2f; sub r1, #1; add r0, #3; le 1b; 2:",
    VECTOR.format("vstrw.32 q0, [r2, #16]; ldr r0, [sp, #24]"),
    VECTOR.format("vstrw.32 q0, [r2, #8]; ldr r0, [sp, #16]"),  # on a Cortex-A, a write to TTBR
    VECTOR.format("vstrb.8 q0, [r2, #4]!; ldr r0, [r2, #8]; mov r1, sp; sub r2, r1; add r0, r2"),
    VECTOR.format("vstrh.16 q0, [r2], #20; vldrw.32 q5, [r2, #-20]; vaddv.u32 r0, q5"),
    VECTOR.format("vadd.i32 q1, q0, q0; vshr.u32 q1, q1, #3; vaddva.s32 r0, q1"),
]
RISCV_CASES = [
    *(f"{name} a0, a0, a1" for name in "sh1add sh2add sh3add andn orn xnor min minu max maxu"
      " rol ror bset bclr binv bext pack packh".split()),
    *(f"{name} a0, a1" for name in "clz ctz cpop sext.b sext.h zext.h rev8".split()),
    *(f"{name} a0, a0, {count}" for name in "rori bseti bclri binvi bexti".split()
      for count in (0, 7, 31)),
]
RISCV_64_CASES = [
    *(f"{name} a0, a0, a1" for name in "add.uw sh1add.uw sh3add.uw rolw rorw packw".split()),
    *(f"{name} a0, a1" for name in "clzw ctzw cpopw".split()),
    "slli.uw a0, a0, 35", "roriw a0, a0, 9", "rori a0, a0, 45", "bseti a0, a0, 63",
]
DRIVER = """
    static unsigned long results[sizeof cases / sizeof *cases][10][10];
    static void run(void) {
        for (unsigned c = 0; c < sizeof cases / sizeof *cases; c++)
            for (unsigned i = 0; i < 100; i++)
                results[c][i / 10][i % 10] = cases[c](values[i / 10], values[i % 10]);
        write_to(STANDARD_OUTPUT, results, sizeof results);
    }
"""


def as_functions(cases, back):
    """C text with a function for each piece of assembly, and a table of them."""
    text = "".join(
        f'__attribute__((naked)) unsigned long case{n}() {{ __asm__("{code}; {back}"); }}\n'
        for n, code in enumerate(cases)
    )
    names = ", ".join(f"case{n}" for n in range(len(cases)))
    return text + f"unsigned long (*const volatile cases[])() = {{{names}}};\n"


def emulator(program):
    cpu = Processor(program.machine, program.word_bytes)
    for piece in program.constants:
        cpu.load(piece)
    cpu.core.prepare(program)
    return cpu


@pytest.mark.parametrize("processor, cases, back", [
    (M55, ARM_CASES, "bx lr"), (RV32, RISCV_CASES, "ret"),
    (RV64, RISCV_CASES + RISCV_64_CASES, "ret"),
], ids=["Cortex-M55", "rv32", "rv64"])
def test_each_instruction_that_is_done_for_unicorn_gives_what_it_does_in_qemu(
    processor, cases, back, tmp_path
):
    table = f"const unsigned long values[] = {{{', '.join(f'{value}ULL' for value in VALUES)}}};"
    source = '#include "semihosted.h"\n' + as_functions(cases, back) + table + DRIVER
    program = link(processor[0], tmp_path / "elf", "-O1", "-xc", "-", source=source)
    form, mask = "<I" if program.word_bytes == 4 else "<Q", 256**program.word_bytes - 1
    expected = struct.iter_unpack(form, boot(processor[1], tmp_path / "elf").stdout)
    cpu = emulator(program)
    for (n, code), a, b in itertools.product(enumerate(cases), VALUES, VALUES):
        result = cpu.call(program.function(f"case{n}"), [a & mask, b & mask])
        assert (result,) == next(expected), (code, a, b)


def run_alone(compiler, code, tmp_path, attributes=b""):
    source = f'__attribute__((naked)) void start(void) {{ __asm__("{code}"); }}'
    program = link(compiler, tmp_path / "elf", "-xc", "-", source=source)
    program.attributes += attributes
    return emulator(program).call(program.function("start"), [0x12348385, 3])


@pytest.mark.parametrize("code, result", [
    (".2byte 0x9d61; ret", 0x85),  # c.zext.b a0
    (".2byte 0x9d6d; ret", 0xFFFF8385),  # c.sext.h a0
    (".2byte 0x9d4d; ret", 0x369D8A8F),  # c.mul a0, a1
    ("addi a2, sp, -8; sw a0, 0(a2); .2byte 0x8248; ret", 0x83),  # c.lbu a0, 1(a2)
    ("addi a2, sp, -8; sw a0, 0(a2); .2byte 0x8648; ret", 0xFFFF8385),  # c.lh a0, 0(a2)
    ("addi a2, sp, -8; sw a0, 0(a2); .2byte 0x8e2c; lw a0, 0(a2); ret", 0x38385),  # c.sh a1, 2(a2)
    # cm.mvsa01 s0, s1; cm.push {ra, s0-s1}, -32; cm.pop the same; cm.mva01s s1, s0
    (".2byte 0xac26, 0xb866; li s1, 0; li ra, 0; .2byte 0xba66, 0xace2; ret", 3),
    ("mv a1, sp; .2byte 0xb866; sub a0, a1, sp; .2byte 0xbe66", 32),  # cm.popret
    (".2byte 0xb842, 0xbc42", 0),  # cm.push {ra}, -16; cm.popretz
])
def test_the_newer_compressed_instructions_are_not_taken_for_others(code, result, tmp_path):
    """Debian's assembler and QEMU know neither Zcb nor Zcmp."""
    assert run_alone(RV32[0], code, tmp_path, b"_zcb1p0_zcmp1p0") == result


def test_a_cortex_ms_lock_is_passed_over(tmp_path):
    lock = "mrs r2, primask; cpsid i; msr basepri_max, r1; isb; msr primask, r2; bx lr"
    assert run_alone(M55[0], lock, tmp_path) == 0x12348385


@pytest.mark.parametrize("compiler, code, remedy", [
    (M55[0], "nop; vctp.32 r0; bx lr", "at 0x10002. If this is a Cortex-M55"),
    (M55[0], "lsll r0, r1, #3; bx lr", "Unicorn lacks the instruction at 0x10000"),
    (M55[0], "vpst; vaddt.i32 q0, q0, q0; bx lr", "compile kheap with .nomve"),
    (RV32[0], "nop; .insn r 0x33, 1, 5, a0, a0, a1; ret", "at 0x10002. Compile kheap with -march"),
])
def test_any_other_instruction_is_named_with_the_remedy(compiler, code, remedy, tmp_path):
    with pytest.raises(Crash, match=remedy):
        run_alone(compiler, code, tmp_path)
