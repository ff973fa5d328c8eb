"""Building without CMake: a copied folder, `make dist`, `make lib`, and the options."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from conftest import ROOT, make_value, run

CONSUMER = Path(__file__).parent / "consumer"
EXAMPLE = ROOT / "examples/minimal"
FRAGMENT = ROOT / "linker/kheap.ld"
BY_HEADER = ["-I.", '-DKHEAP_CONFIG_FILE="options.h"']
ARM = ["arm-none-eabi-gcc", "-mthumb"]
RISCV = ["riscv64-unknown-elf-gcc"]
MANUAL_SOURCES = ["examples/dma_heap.c"]


def assert_consumer_works(directory, *kheap, fragment):
    """A program with both ports, and with the options of consumer/options.h."""
    rtos = ROOT / "tests/ports/rtos"
    program = [CONSUMER / "options.c", CONSUMER / "ports.c", EXAMPLE / "board.c", rtos / "kernel.c"]
    libc = ["--specs=nano.specs", "--specs=rdimon.specs", "-nostartfiles", "-Wl,--gc-sections"]
    scripts = [f"-T{EXAMPLE}/board.ld", f"-T{fragment}", "-Wl,--defsym=__kheap_limit=__StackLimit"]
    command = [*ARM, "-mcpu=cortex-m3", f"-I{rtos}", *program, *kheap, *libc, *scripts]
    built = run(command, cwd=directory)
    assert (built.returncode, built.stderr) == (0, "")
    booted = run([*make_value("$(call launch,mps2-an385,)"), directory / "a.out"])
    assert booted.stdout.splitlines() == [
        "user: debug 1, lock 1",
        "library: debug 1, lock 1",
        "ports: libc and freertos",
    ]


def test_a_copied_folder_builds_with_options_from_one_header(tmp_path):
    shutil.copytree(ROOT / "kheap", tmp_path / "kheap")
    shutil.copy(CONSUMER / "options.h", tmp_path)
    sources = [*tmp_path.glob("kheap/*.c"), *tmp_path.glob("kheap/port/*.c")]
    assert_consumer_works(tmp_path, "-Ikheap", *BY_HEADER, *sources, fragment=FRAGMENT)


# ---- make dist -----------------------------------------------------------------------------------


@pytest.fixture(scope="module")
def dist(make, build_dir):
    make("dist", check=True)
    return build_dir / "dist"


def test_the_generated_files_are_all_that_a_project_needs(dist, tmp_path):
    for path in CONSUMER / "options.h", *dist.glob("kheap.*"), *dist.glob("port/*"):
        shutil.copy(path, tmp_path)
    sources = ["kheap.c", "kheap_libc.c", "kheap_freertos.c"]
    assert_consumer_works(tmp_path, *BY_HEADER, *sources, fragment="kheap.ld")


@pytest.mark.parametrize("options", ["-DKHEAP_DEBUG=0", "-DKHEAP_DEBUG=1", "-DKHEAP_CALLERS=1"])
def test_the_generated_files_are_clean_under_clang(dist, options):
    """Clang minds an unused inline function in a source file, though not in a header."""
    clang = ["clang", "--target=thumbv7m-none-eabi", "-Wall", "-Wextra", "-fsyntax-only", options]
    sources = [dist / "kheap.c", dist / "port/kheap_freertos.c"]
    result = run([*clang, "-ffreestanding", f"-I{dist}", "-Itests/ports/rtos", *sources])
    assert (result.returncode, result.stderr) == (0, "")


def test_a_cplusplus_compiler_is_told_first_that_the_generated_files_are_c(dist):
    for source in dist.glob("**/*.c"):
        result = run([*ARM, "-xc++", "-fsyntax-only", "-Wfatal-errors", f"-I{dist}", source])
        assert "compile this file as C" in result.stderr


def preprocessed(source, *flags):
    rtos = f"-I{ROOT}/tests/ports/rtos"
    command = [*ARM, "-mcpu=cortex-m3", "-O2", "-E", "-P", rtos, *flags, source]
    return run(command, check=True).stdout.split()


def test_the_generated_files_have_the_code_of_the_tree(dist, every_config):
    """So they are as fast, and what the suites show of a configuration holds for them too."""
    flags = make_value(f"$(config.{every_config})")
    pairs = [(port, dist / f"port/kheap_{port.name}") for port in ROOT.glob("kheap/port/*.c")]
    for source, generated in (ROOT / "kheap/kheap.c", dist / "kheap.c"), *pairs:
        in_tree = preprocessed(source, *flags, "-include", "kheap/kheap_console.h")
        assert preprocessed(generated, *flags, "-include", dist / "kheap.h", f"-I{dist}") == in_tree


def test_a_header_that_a_branch_included_is_there_after_the_branch_too(tmp_path):
    sources = shutil.copytree(ROOT / "kheap", tmp_path / "kheap")
    (sources / "part.h").write_text("#ifndef PART_H\n#define PART_H\nint part;\n#endif\n")
    include = '#include "part.h"\n'
    (sources / "kheap.c").write_text(f"#if 0\n{include}#endif\n{include}{include}")
    run([sys.executable, "mk/amalgamate.py", sources, tmp_path], check=True)
    assert preprocessed(tmp_path / "kheap.c") == ["int", "part;"]
    assert (tmp_path / "kheap.c").read_text().count("int part;") == 2


def test_every_form_states_the_same_version(dist):
    header = (dist / "kheap.h").read_text()
    numbers = re.findall(r"#define KHEAP_VERSION_(?:MAJOR|MINOR|PATCH) +(\d+)", header)
    version = ".".join(numbers)
    assert f'#define KHEAP_VERSION_STRING "{version}"' in header
    assert f"project(kheap VERSION {version} " in (ROOT / "CMakeLists.txt").read_text()
    assert f"'c', version: '{version}'" in (ROOT / "meson.build").read_text()


# ---- make lib ------------------------------------------------------------------------------------


def link_with(archive, compiler, directory, *flags):
    """The linker refuses to mix float ABIs."""
    main = directory / "main.c"
    main.write_text("int main(void) { return 0; }\n")
    whole = ["-Wl,--whole-archive", archive, "-Wl,--no-whole-archive"]
    return run([*compiler, main, *whole, *flags, "-nostdlib", "-Wl,-emain"], cwd=directory)


def test_the_archive_has_the_whole_library_with_the_chosen_options(make, tmp_path):
    settings = ["CPU=cortex-m4", "FLOAT_ABI=hard", "CFLAGS=-O0 -g0 -DKHEAP_DEBUG=1"]
    archive = make("lib", *settings, check=True).stdout.strip()
    assert archive.endswith("/lib/cortex-m4-hard/libkheap.a")
    assert [path.name for path in Path(archive).parent.glob("*.o")] == ["kheap_libc.o"]
    wanted = [f"-Wl,--require-defined={name}" for name in ("kmalloc", "kheap_dump", "kheap_leaks")]
    linked = link_with(archive, [*ARM, "-mcpu=cortex-m4", "-mfloat-abi=hard"], tmp_path, *wanted)
    assert (linked.returncode, linked.stderr) == (0, "")


def test_the_ports_are_objects_beside_the_archive(make, tmp_path):
    rtos = ROOT / "tests/ports/rtos"
    options = [f"-I{CONSUMER}", "-include", "options.h"]
    settings = ["CPU=cortex-m3", "LIBC=nano", f"FREERTOS={rtos}", f"CFLAGS=-O0 {' '.join(options)}"]
    archive = Path(make("lib", *settings, check=True).stdout.strip())
    ports = [archive.with_name(f"kheap_{port}.o") for port in ("libc", "freertos")]
    assert_consumer_works(tmp_path, *options, f"-I{ROOT}/kheap", *ports, archive, fragment=FRAGMENT)


M4 = [*ARM, "-mcpu=cortex-m4"]
RV32F = [*RISCV, "-march=rv32imafc"]
RV64 = [*RISCV, "-march=rv64gc"]


@pytest.mark.parametrize(
    "settings, compiler, right, wrong",
    [
        ("CPU=cortex-m4", M4, "-mfloat-abi=soft", "-mfloat-abi=hard"),
        ("CPU=cortex-m4 FLOAT_ABI=softfp", M4, "-mfloat-abi=softfp", "-mfloat-abi=hard"),
        ("CPU=cortex-m4 FLOAT_ABI=hard", M4, "-mfloat-abi=hard", "-mfloat-abi=soft"),
        ("CPU=cortex-m0plus", ARM, "-mcpu=cortex-m0plus", "-mcpu=cortex-a7"),
        ("CPU=rv32imac", RV32F, "-mabi=ilp32", "-mabi=ilp32f"),
        ("CPU=rv32ec", [*RISCV, "-mabi=ilp32e"], "-march=rv32ec", "-mabi=lp64d"),
        ("CPU=rv32imafc FLOAT_ABI=hard", RV32F, "-mabi=ilp32f", "-mabi=ilp32"),
        ("CPU=rv64gc FLOAT_ABI=hard", RV64, "-mabi=lp64d", "-mabi=lp64"),
    ],
)
def test_the_archive_has_the_chosen_abi(make, tmp_path, settings, compiler, right, wrong):
    one_small_file = [f"LIBRARY_SOURCES={CONSUMER}/no_ports.c", "LIBC=none"]
    archive = make("lib", *settings.split(), *one_small_file, check=True).stdout.strip()
    assert link_with(archive, [*compiler, right], tmp_path).returncode == 0
    assert "libkheap.a" in link_with(archive, [*compiler, wrong], tmp_path).stderr


@pytest.mark.parametrize(
    "settings, message",
    [
        ("CPU=", "make lib CPU=cortex-m4"),
        ("CPU=z80", "make lib CPU=cortex-m4"),
        ("CPU=cortex-m4 FLOAT_ABI=fast", "choose from: soft softfp hard"),
        ("CPU=rv32imac FLOAT_ABI=softfp", "choose from: soft hard"),
        ("CPU=cortex-m4 LIBC=glibc", "choose from: newlib nano picolibc none"),
        ("CPU=cortex-m0 FLOAT_ABI=hard", "lacks an FPU"),
    ],
)
def test_make_lib_refuses_what_it_cannot_build(make, settings, message):
    result = make("lib", *settings.split())
    assert result.returncode != 0
    assert message in result.stderr


# ---- Options -------------------------------------------------------------------------------------

IRQ = "KHEAP_LOCK=KHEAP_LOCK_IRQ"
SWITCHES = ["KHEAP_POOLS", "KHEAP_DEBUG", "KHEAP_HARDEN", "KHEAP_WIPE", "KHEAP_ASAN"]
SWITCHES += ["KHEAP_CALLERS", "KHEAP_WATCH"]
BAD_OPTIONS = [
    *(f"{switch}={value}" for switch in SWITCHES for value in ("2", "ON", "")),
    *(f"KHEAP_POLICY={value}" for value in ("0", "1", "KHEAP_BEST_FIT", "KHEAP_LOCK_IRQ", "")),
    *(f"KHEAP_LOCK={value}" for value in ("0", "1", "IRQ", "KHEAP_GOOD_FIT", "")),
    *(f"KHEAP_BASEPRI={value} {IRQ}" for value in ("-1", "256", "5", "MAX_PRIORITY", "")),
    *(f"KHEAP_CHAIN_DEPTH={value}" for value in ("0", "33", "")),
    *(f"KHEAP_BUDGETS={value}" for value in ("-1", "65", "ON", "")),
    *(f"KHEAP_ALIGNMENT={value}" for value in ("4", "12", "")),
    *(f"KHEAP_QUARANTINE={value}" for value in ("-1", "8K", "")),
    "KHEAP_BASEPRI=0x40",
    "KHEAP_POOLS=1 KHEAP_POLICY=KHEAP_POWER_OF_TWO",
    "KHEAP_CONFIG_FILE=unquoted.h",
]


def compile_with(options, compiler=(*ARM, "-mcpu=cortex-m3")):
    flags = [f"-D{option}" for option in options.split()]
    flags += ["-ffreestanding", "-Wfatal-errors"]
    return run([*compiler, *flags, "-c", "kheap/kheap.c", "-o", "/dev/null"])


def assert_names(result, option):
    """Either in the message, or in the line that the compiler quotes with it."""
    assert result.returncode != 0
    assert option in "".join(result.stderr.partition("error: ")[2].splitlines()[:2])


@pytest.mark.parametrize("options", BAD_OPTIONS)
def test_a_bad_value_is_a_compile_error_that_names_the_option(options):
    assert_names(compile_with(options), options.partition("=")[0])


def test_every_option_has_a_bad_value_here_and_a_place_in_each_build_and_the_manual():
    header = (ROOT / "kheap/kheap_config.h").read_text()
    options = set(re.findall(r"#ifn?def (KHEAP_\w+)", header)) - {"KHEAP_CONFIG_H"}
    assert options == {bad.partition("=")[0] for bad in BAD_OPTIONS}
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    builds = [ROOT / name for name in ("CMakeLists.txt", "meson.build", "meson_options.txt")]
    for text in manual, *(path.read_text() for path in builds):
        assert options <= set(re.findall(r"\w+", text))


@pytest.mark.parametrize(
    "compiler, options",
    [
        ([*ARM, "-mcpu=cortex-m0"], f"KHEAP_BASEPRI=0x40 {IRQ}"),
        ([*ARM, "-mcpu=cortex-m23"], f"KHEAP_BASEPRI=0x40 {IRQ}"),
        (RISCV, f"KHEAP_BASEPRI=0x40 {IRQ}"),
        (["gcc"], IRQ),
    ],
)
def test_a_lock_that_the_processor_lacks_is_refused(compiler, options):
    assert_names(compile_with(options, compiler), options.partition("=")[0])


@pytest.mark.parametrize(
    "target, options",
    [
        ("thumbv6m-none-eabi", IRQ),
        ("thumbv7em-none-eabi", f"KHEAP_BASEPRI=(5<<4) {IRQ}"),
        ("thumbv7m-none-eabi", f"KHEAP_BASEPRI=0x10 {IRQ}"),
        ("riscv32-unknown-elf", IRQ),
    ],
)
def test_clang_assembles_the_interrupt_locks(target, options):
    result = compile_with(options, ["clang", f"--target={target}", "-Wall", "-Wextra"])
    assert (result.returncode, result.stderr) == (0, "")


def test_the_c_in_the_manual_is_code_that_the_tests_run():
    tested = "".join((ROOT / name).read_text() for name in MANUAL_SOURCES)
    samples = re.findall(r"```c\n(.*?)```", (ROOT / "docs/integration.md").read_text(), re.DOTALL)
    assert samples
    assert [sample for sample in samples if sample not in tested] == []
