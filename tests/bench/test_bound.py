"""The bound is exact on programs whose paths can be counted by eye, and refuses what has none."""

import pytest
from bound.instruction import BoundError, Flow, Place
from bound.listing import read_image
from bound.paths import Paths, Rules, Walker, in_cycles, in_instructions
from bound.source import is_only_in_limited_loops
from conftest import run

PROCESSORS = {
    "cortex-m0": ("arm-none-eabi-", "-mthumb", "-mcpu=cortex-m0"),
    "cortex-m3": ("arm-none-eabi-", "-mthumb", "-mcpu=cortex-m3"),
    "rv32imac": ("riscv64-unknown-elf-", "-march=rv32imac", "-mabi=ilp32"),
}


def assembly_of(program):
    """Lines may end in `;`. `fn NAME` starts a function, and `limit N` is a loop's mark."""
    for number, line in enumerate(program.replace(";", "\n").splitlines()):
        word, _, rest = line.strip().partition(" ")
        if word == "fn":
            line = f".global {rest}; .type {rest}, %function; {rest}:"
        elif word == "limit":
            line = f"kh_loop_limit_{rest}_{number}: nop"
        yield f"{line}\n"


@pytest.fixture
def paths_of(tmp_path):
    def analyse(program, processor="cortex-m3", excluded="", hooks=False, once=""):
        prefix, *flags = PROCESSORS[processor]
        source, image = tmp_path / "f.s", tmp_path / "f.elf"
        syntax = ".syntax unified\n" if "-mthumb" in flags else ""
        source.write_text(syntax + "".join(assembly_of(f"fn f; {program}")))
        run([f"{prefix}gcc", *flags, "-g", "-nostdlib", "-ef", source, "-o", image], check=True)
        read = read_image(image, prefix, processor)
        barred = {each.address: frozenset({each.address}) for each in read.code.values()
                  if each.target == read.functions.get(once, -1)}
        rules = Rules(lambda each: each.target == read.functions.get(excluded, -1),
                      lambda each: hooks and each.flow != Flow.NEXT and each.target is None,
                      lambda each: each.target, lambda mark: mark.limit, barred, {})
        return Paths(Walker(read), read.functions["f"], rules)

    return analyse


@pytest.mark.parametrize(
    "program, instructions",
    [
        ("cbz r0, 1f; nop; nop; bx lr; 1: nop; bx lr", 4),
        ("cbz r0, 1f; nop; bx lr; 1: nop; nop; nop; bx lr", 5),
        ("cmp r0, #0; it eq; bxeq lr; nop; bx lr", 5),
        ("push {lr}; cmp r0, #0; it ls; popls {pc}; bl g; pop {pc}; fn g; nop; bx lr", 8),
        ("push {lr}; bl g; bl g; ldr pc, [sp], #4; fn g; nop; b h; fn h; bx lr", 10),
        ("cbz r0, 1f; bx lr; 1: nop; nop; udf #0", 2),
        # Tested at the bottom, at the top, and never entered.
        ("1: ; limit 5; subs r0, #1; bne 1b; bx lr", 5 * 2 + 1),
        ("1: cbz r0, 2f; limit 5; subs r0, #1; b 1b; 2: bx lr", 5 * 3 + 2),
        ("1: cbz r0, 2f; limit 0; subs r0, #1; b 1b; 2: bx lr", 2),
        # An inner loop starts again in each pass of the outer one, and so does a callee's.
        ("1: ; limit 3; nop; 2: ; limit 4; tst r0, r1; bne 2b; bcc 1b; bx lr",
         3 * (2 + 4 * 2) + 1),
        ("1: ; limit 3; bl g; bne 1b; bx lr; fn g; 2: ; limit 4; tst r0, r1; bne 2b; bx lr",
         3 * (3 + 4 * 2) + 1),
        # A loop of tail calls.
        ("cbz r0, 1f; b g; 1: bx lr; fn g; limit 2; ldr r0, [r1]; b f", 2 * 4 + 2),
    ],
)
def test_the_longest_path_is_counted_exactly(paths_of, program, instructions):
    assert paths_of(program).length(in_instructions) == instructions


TWO_LONG_SIDES = "{}; nop; nop; nop; 1: {}; nop; nop; nop; 2: bx lr"


@pytest.mark.parametrize(
    "first, second, can_both_run",
    [
        ("cbz r0, 1f", "cbnz r0, 2f", False),
        ("cbz r0, 1f", "cbnz r1, 2f", True),
        ("mov r1, r0; cbz r0, 1f", "cbnz r1, 2f", False),
        ("mov r1, r0; cbz r0, 1f", "ldr r1, [r2]; cbnz r1, 2f", True),
        ("mov r1, r0; cbz r0, 1f", "umull r2, r1, r3, r3; cbnz r1, 2f", True),
        ("mov r1, r0; cbz r0, 1f", "ldr r2, [r1], #-4; cbnz r1, 2f", True),
        ("subs r1, r0, #1; cmp r1, #79; bhi 1f", "cmp r0, #80; bls 2f", False),
        ("subs r1, r0, #1; cmp r1, #80; bhi 1f", "cmp r0, #80; bls 2f", True),
        ("cmp r0, #10; bge 1f", "cmp r0, #10; bcc 2f", True),  # r0 may be negative
        ("cmp r0, r1; bhi 1f", "bls 2f", False),
        ("cmp r0, r1; bhi 1f", "adds r2, #1; bls 2f", True),
    ],
)
def test_a_path_is_dropped_only_if_it_cannot_run(paths_of, first, second, can_both_run):
    nops = sum(each.mnemonic == "nop" for each in
               paths_of(TWO_LONG_SIDES.format(first, second)).longest())
    assert nops == (6 if can_both_run else 3)


def test_a_pointer_that_a_callee_wrote_through_is_not_null(paths_of):
    program = """push {lr}; bl g; cbnz r0, 1f; nop; nop; nop; nop; 1: pop {pc}
                 fn g; cbz r1, 2f; subs r2, r0, #4; str r1, [r2]; nop; bx lr
                 2: movs r0, #0; bx lr"""
    assert paths_of(program).length(in_instructions) == 8 + 3


@pytest.mark.parametrize(
    "program, message",
    [
        ("1: subs r0, #1; bne 1b; bx lr", "no KH_LOOP_LIMIT"),
        ("1: ; limit 3; 2: nop; bne 2b; bcc 1b; bx lr", "no KH_LOOP_LIMIT"),
        ("1: nop; 2: ; limit 3; bne 2b; bcc 1b; bx lr", "no KH_LOOP_LIMIT"),
        ("1: cbz r0, 2f; limit 3; 2: bne 1b; bx lr", "no KH_LOOP_LIMIT"),
        ("bx r0", "cannot be followed"),
        ("blx r3; bx lr", "cannot be followed"),
        ("tbb [pc, r0]; nop; bx lr", "cannot be followed"),
        ("ldr pc, [r0, r1, lsl #2]", "cannot be followed"),
        ("ldm r0, {r4, pc}", "cannot be followed"),
        ("nop; nop; .word 0", "cannot be followed"),
        ("cbz r0, 1f; bl f; 1: bx lr", "recursive"),
        ("sub sp, sp, r0; bx lr", "unknown amount"),
        ("udf #0", "no path from here returns"),
    ],
)
def test_what_has_no_bound_is_an_error_that_names_its_line(paths_of, program, message):
    with pytest.raises(BoundError, match=rf"f\.s:\d+: .*{message}"):
        paths_of(program)


NESTED_LOOPS = """void f(void)
{
    for (int i = 0; i < a &&
                    i < b; i++) {
        OUTER
        if (i) {
            do {
                KH_LOOP_LIMIT(2);
            } while (g());
        }
    }
}
"""


@pytest.mark.parametrize("outer, is_limited", [("KH_LOOP_LIMIT(3);", True), ("h();", False)])
def test_the_source_vouches_for_a_mark_only_if_each_loop_around_it_has_one(tmp_path, outer,
                                                                           is_limited):
    (tmp_path / "f.c").write_text(NESTED_LOOPS.replace("OUTER", outer))
    (tmp_path / "g.c").write_text(NESTED_LOOPS.replace("OUTER", "KH_LOOP_LIMIT(3);"))
    mark, call, inlined_mark = (Place(f"{tmp_path}/{name}.c", line)
                                for name, line in (("f", 8), ("f", 6), ("g", 8)))
    assert is_only_in_limited_loops([mark]) == is_limited
    assert is_only_in_limited_loops([inlined_mark, call]) == is_limited


def test_an_excluded_function_is_on_no_path_and_a_hook_costs_its_call(paths_of):
    program = "cbz r0, 1f; b g; 1: blx r3; bx r3; fn g; nop; nop; nop; bx lr"
    assert paths_of(program, hooks=True).length(in_instructions) == 6
    assert paths_of(program, hooks=True, excluded="g").length(in_instructions) == 3


def test_a_call_that_is_made_only_once_counts_in_one_pass_of_its_loop(paths_of):
    program = "1: ; limit 3; cbz r0, 2f; bl g; 2: ldr r0, [r1]; bne 1b; bx lr; fn g; nop; bx lr"
    assert paths_of(program).length(in_instructions) == 3 * 6 + 1
    assert paths_of(program, once="g").length(in_instructions) == 6 + 2 * 3 + 1


def test_the_stack_is_that_of_the_deepest_path_and_a_tail_call_adds_no_frame(paths_of):
    program = """push {r4-r6, lr}; sub sp, #24; bl g; add sp, #24; pop {r4-r6, lr}; b h
                 fn g; strd r0, r1, [sp, #-8]!; add sp, #8; bx lr
                 fn h; push {r4-r11}; sub sp, #SIZE; add sp, #SIZE; pop {r4-r11}; bx lr"""
    assert paths_of(program.replace("SIZE", "8")).deepest_stack() == 16 + 24 + 8
    assert paths_of(program.replace("SIZE", "400")).deepest_stack() == 32 + 400


@pytest.mark.parametrize(
    "program, instructions",
    [
        ("nop; cpsid i; nop; msr primask, r0; nop; cpsid i; b g; fn g; nop; msr primask, r0", 4),
        ("cpsid i; msr basepri_max, r1; msr primask, r0; nop; nop; msr basepri, r0; nop", 6),
        ("nop", 0),
    ],
)
def test_the_longest_hold_of_the_lock_is_found(paths_of, program, instructions):
    assert paths_of(f"{program}; bx lr").longest_masked(in_instructions) == instructions


@pytest.mark.parametrize(
    "processor, program, cycles",
    [
        ("cortex-m0", "push {r4, lr}; ldr r0, [r1]; muls r0, r1; pop {r4, pc}", 3 + 2 + 32 + 6),
        ("cortex-m0", "beq 1f; nop; 1: bx lr", 3 + 3),
        ("cortex-m0", "beq 1f; nop; nop; nop; 1: bx lr", 1 + 3 + 3),
        ("cortex-m3", "ldrd r0, r1, [r2]; udiv r0, r0, r1; str r0, [r2]; bx lr", 3 + 12 + 2 + 4),
        ("cortex-m3", "adds r2, #4; ldr r0, [r2]; pop {r4, pc}", 1 + 3 + 6),
    ],
)
def test_cycles_follow_the_published_timings(paths_of, processor, program, cycles):
    assert paths_of(program, processor).length(in_cycles) == cycles


def test_risc_v_has_instructions_a_lock_and_a_stack_but_no_cycles(paths_of):
    paths = paths_of("""addi sp, sp, -32; .insn i 0x73, 7, a0, x8, 0x300
                        1: ; limit 3; call g; bnez a0, 1b
                        .insn i 0x73, 2, x0, a0, 0x300; addi sp, sp, 32; tail g
                        fn g; addi sp, sp, -16; lw a0, 0(sp); addi sp, sp, 16; ret""", "rv32imac")
    assert paths.length(in_instructions) == 2 + 3 * 6 + 3 + 4
    assert paths.longest_masked(in_instructions) == 1 + 3 * 6 + 1
    assert (paths.deepest_stack(), paths.length(in_cycles)) == (48, 0)
    with pytest.raises(BoundError, match="cannot be followed"):
        paths_of("jr a0", "rv32imac")
