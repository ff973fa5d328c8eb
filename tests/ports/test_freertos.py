"""The FreeRTOS port alone: with no libc, no linker symbols and the default KHEAP_LOCK."""

import re

import pytest
from firmware import FREERTOS_PORT, LIBC_PORT, LIBRARY, Firmware, run, succeed

COUNTED_TIME = ["-icount", "shift=7,sleep=off"]
HEAP_4 = "-DconfigTOTAL_HEAP_SIZE=16384"
UNTRACED = "-DKERNEL_WITHOUT_TRACE"
OLDER_SMP = "-DKERNEL_VERSION=1004 -DconfigNUM_CORES=2"
OTHER_OPTIONS = [
    "-DconfigAPPLICATION_ALLOCATED_HEAP=1",
    "-DconfigHEAP_CLEAR_MEMORY_ON_FREE=1",
    "-DconfigUSE_MALLOC_FAILED_HOOK=0",
]


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    return Firmware(tmp_path_factory.mktemp("freertos"))


def try_link(firmware, names, options, port_options=()):
    port = firmware.compile(FREERTOS_PORT, "-std=c11", "-Wconversion", *options, *port_options)
    tests = [firmware.compile(f"tests/ports/{name}.c", *options) for name in names]
    kernel = [firmware.compile(f"tests/ports/rtos/{name}.c") for name in ("kernel", "tasks")]
    rest = [*kernel, *firmware.runner(linker_symbols=False)]
    no_libc = [firmware.compile("tests/runner/string.c", "-ffreestanding"), "-nostdlib", "-lgcc"]
    inputs = [port, *tests, *rest, *no_libc, "-Wl,--defsym=__kheap_size=1K"]
    return firmware.try_link(inputs, linker_symbols=False)


def run_tests(firmware, *arguments):
    succeed(try_link(firmware, *arguments))
    return firmware.run_tests(*COUNTED_TIME)


@pytest.mark.parametrize("level, trace", [("-O0", []), ("-Os", []), ("-O3", [UNTRACED])])
def test_it_stands_in_for_heap_4(firmware, level, trace):
    succeed(run_tests(firmware, ["free_size", "heap_4"], [HEAP_4, *trace], [level]))


@pytest.mark.parametrize("options", [OTHER_OPTIONS, ["-DportBYTE_ALIGNMENT=32"]], ids=" ".join)
def test_it_follows_the_options_of_heap_4(firmware, options):
    succeed(run_tests(firmware, ["heap_4"], [HEAP_4, *options]))


def test_it_stands_in_for_heap_5(firmware):
    succeed(run_tests(firmware, ["heap_5", "least_free_size"], []))


def test_regions_beside_an_unused_ucheap_work_and_the_linker_warns(firmware):
    result = try_link(firmware, ["heap_5"], [HEAP_4])
    assert result.returncode == 0 and "-DUSE_FreeRTOS_HEAP_5" in result.stderr
    succeed(firmware.run_tests())


def test_where_the_context_is_unknown_the_totals_do_not_call_the_kernel(firmware):
    succeed(run_tests(firmware, ["unknown_context"], [HEAP_4], ["-U__ARM_ARCH_PROFILE"]))


def test_hooks_know_the_task_on_a_kernel_that_has_no_call_for_it(firmware):
    port = firmware.compile(FREERTOS_PORT, HEAP_4, "-DKERNEL_VERSION=900")
    sources = ["hooks", "rtos/kernel", "rtos/tasks"]
    tests = [firmware.compile(f"tests/ports/{name}.c") for name in sources]
    succeed(firmware.try_link([port, *tests, *firmware.runner(), "-Wl,--gc-sections"]))
    succeed(firmware.run_tests())


@pytest.mark.parametrize("option", [UNTRACED, "-DconfigHEAP_CLEAR_MEMORY_ON_FREE=1"])
def test_it_is_safe_between_tasks(firmware, option):
    succeed(run_tests(firmware, ["preemption"], [HEAP_4], [option]))


@pytest.mark.parametrize("choice", ["USE_FreeRTOS_HEAP_5", "RTE_RTOS_FreeRTOS_HEAP_5"])
@pytest.mark.parametrize("by_application", [0, 1])
def test_under_cmsis_with_heap_5_it_takes_no_memory_of_its_own(firmware, choice, by_application):
    options = [HEAP_4, f"-D{choice}", f"-DconfigAPPLICATION_ALLOCATED_HEAP={by_application}"]
    port = firmware.compile(FREERTOS_PORT, *options)
    assert "ucHeap" not in succeed(run("arm-none-eabi-nm", port))
    succeed(run_tests(firmware, ["heap_5"], [], options))


def test_it_works_on_a_kernel_without_heap_statistics(firmware):
    succeed(run_tests(firmware, ["free_size"], [HEAP_4, "-DKERNEL_VERSION=1002"]))


@pytest.mark.parametrize("lto", ["-fno-lto", "-flto"])
def test_an_mpu_kernel_refuses_to_share_its_heap_with_malloc(firmware, lto):
    port = firmware.compile(FREERTOS_PORT, HEAP_4, "-DportUSING_MPU_WRAPPERS=1", lto)
    tests = firmware.compile("tests/ports/free_size.c", HEAP_4)
    kernel = firmware.compile("tests/ports/rtos/kernel.c")
    inputs = [port, tests, kernel, *firmware.runner(), "-Wl,--gc-sections", lto]
    succeed(firmware.try_link(inputs))

    result = firmware.try_link([*inputs, firmware.compile(LIBC_PORT, lto)])
    assert result.returncode != 0
    assert "malloc_cannot_share_the_heap_of_an_MPU_kernel" in result.stderr


@pytest.mark.parametrize(
    "kernel",
    [
        OLDER_SMP,
        "-DKERNEL_VERSION=1101 -DconfigNUMBER_OF_CORES=2",
        "-DKERNEL_VERSION=1101 -DconfigNUMBER_OF_CORES=2 -DKERNEL_MAIN_BRANCH",
        "-DKERNEL_VERSION=1102 -DconfigNUMBER_OF_CORES=2",
    ],
)
def test_it_takes_the_task_lock_of_each_smp_kernel(firmware, kernel):
    port = firmware.compile(FREERTOS_PORT, "-Wconversion", *kernel.split())
    assert "port_take_task_lock" in succeed(run("arm-none-eabi-nm", "-u", port))


@pytest.mark.parametrize("level", ["-O0", "-Os"])
@pytest.mark.parametrize("compiler", ["riscv64-unknown-elf-gcc", "clang --target=riscv32"])
def test_on_riscv_it_reads_mstatus_only_if_the_kernel_does(firmware, compiler, level):
    def disassembly(*options):
        port = firmware.directory / "riscv.o"
        flags = ["-ffreestanding", level, "-Itests/ports/rtos", "-DKERNEL_WITHOUT_MACROS"]
        succeed(run(*compiler.split(), *flags, *options, "-c", FREERTOS_PORT, "-o", port))
        text = succeed(run("riscv64-unknown-elf-objdump", "-dr", port))
        assert not re.search(r"\bstr(chr|ncmp)\b", text)
        return text

    read_of_mstatus = re.compile(r":\t30002[0-9a-f][7f]3 ")
    assert read_of_mstatus.search(disassembly())
    assert not read_of_mstatus.search(disassembly("-DKERNEL_IN_SUPERVISOR_MODE"))


def test_it_compiles_with_the_empty_macros_of_the_kernel(firmware):
    succeed(firmware.try_compile(FREERTOS_PORT, "-Wconversion", "-DKERNEL_WITHOUT_MACROS"))


@pytest.mark.parametrize(
    "options, message",
    [
        ("-DconfigSUPPORT_DYNAMIC_ALLOCATION=0", "needs configSUPPORT_DYNAMIC_ALLOCATION"),
        ("-DconfigENABLE_HEAP_PROTECTOR=1", "needs KHEAP_HARDEN=1"),
        ("-DconfigNUMBER_OF_CORES=2 -DKHEAP_LOCK=KHEAP_LOCK_IRQ", "guards one core"),
        (f"{OLDER_SMP} -DKHEAP_LOCK=KHEAP_LOCK_IRQ", "guards one core"),
        ("-DKHEAP_BUDGETS=1 -DINCLUDE_xTaskGetSchedulerState=0", "INCLUDE_xTaskGetSchedulerState"),
        ("-DKHEAP_BUDGETS=1 -DconfigHEAP_CLEAR_MEMORY_ON_FREE=1", "needs KHEAP_WIPE=1"),
        ("-DconfigTOTAL_HEAP_SIZE=383", "configTOTAL_HEAP_SIZE must be from KHEAP_MIN_REGION"),
    ],
)
def test_a_configuration_that_cannot_work_does_not_compile(firmware, options, message):
    result = firmware.try_compile(FREERTOS_PORT, *options.split())
    assert result.returncode != 0
    assert message in result.stderr


# ---- The stack ----------------------------------------------------------------------------------

CLANG = "clang --target=thumbv7m-none-eabi -ffreestanding -fshort-enums"
GCC = "arm-none-eabi-gcc -mthumb -mcpu=cortex-m3"
USUAL_WORDS = 128

# What a task takes besides its call: a frame of its own, and a switch of tasks.
OTHER_BYTES = 40 + 68


def words_asked_for(compiler, options, words):
    """By the port's warning, which must not stop a build that has -Werror."""
    size = f"-DconfigMINIMAL_STACK_SIZE=((unsigned short){words})"
    flags = [*options.split(), size, "-Wall", "-Werror", "-Itests/ports/rtos", "-o/dev/null"]
    result = run(*compiler.split(), *flags, "-c", FREERTOS_PORT)
    assert result.returncode == 0, result.stderr
    asked = re.search(r"needs (\d+) words of stack", result.stderr)
    return int(asked[1]) if asked else None


@pytest.mark.parametrize(
    "compiler, options, most_bytes",
    [
        (GCC, "-O0", 220),
        (GCC, "-O0 -DKHEAP_DEBUG=1", 520),
        (CLANG, "-O0", 800),
        (CLANG, "-O0 -DKHEAP_DEBUG=1", 1000),
    ],
)
def test_a_call_fits_a_small_task_or_the_build_says_how_much_it_needs(
    firmware, compiler, options, most_bytes
):
    words = words_asked_for(compiler, options, USUAL_WORDS)
    assert (words is not None) == (most_bytes + OTHER_BYTES > 4 * USUAL_WORDS)
    if words:
        assert most_bytes + OTHER_BYTES <= 4 * words
        assert not words_asked_for(compiler, options, words)

    objects = [firmware.directory / name for name in ("library.o", "port.o")]
    for source, output in zip([LIBRARY, FREERTOS_PORT], objects):
        flags = [*options.split(), HEAP_4, UNTRACED, "-Itests/ports/rtos"]
        succeed(run(*compiler.split(), *flags, "-c", source, "-o", output))
    test = firmware.compile("tests/ports/stack.c", f"-DSTACK_LIMIT={most_bytes}")
    rest = [firmware.compile("tests/ports/rtos/kernel.c"), *firmware.runner(linker_symbols=False)]
    inputs = [objects[1], test, *rest, "-Wl,--defsym=__kheap_size=1K,-z,noexecstack"]
    succeed(firmware.try_link(inputs, linker_symbols=False, library=objects[0]))
    succeed(firmware.run_tests())


def test_a_file_that_includes_the_library_is_not_optimised_with_it(firmware):
    source = firmware.directory / "unity.c"
    source.write_text('#include "kheap.c"\nvoid mine(void) { int kept = 0x5a; (void)kept; }\n')
    assembly = succeed(run(*GCC.split(), "-O0", "-Ikheap", "-S", "-o-", source))
    assert "#90" in assembly.partition("\nmine:")[2]
