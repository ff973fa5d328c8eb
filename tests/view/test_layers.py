"""The packages of kheap-view import each other in one direction only."""

import ast
import graphlib
import sys
from importlib.util import resolve_name

from conftest import ROOT

PACKAGE = ROOT / "tools/kheap_view"
# What each package may import, beside itself and the shared modules at the top.
MAY_IMPORT = {
    "recover": set(),
    "parse": set(),
    "symbols": {"parse"},
    "analyse": {"recover", "parse", "symbols"},
    "render": {"recover", "parse", "symbols", "analyse"},
    "postmortem": {"symbols"},
    "sizing": set(),
}
COMMAND_LINE = {"__main__", "cli", "files", "source"}


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


MODULES = {name_of(path).removesuffix(".__init__"): path for path in PACKAGE.rglob("*.py")}


def imports(path):
    """Those inside functions count too."""
    for node in ast.walk(ast.parse(path.read_text(), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            base = resolve_name(relative, name_of(path).rpartition(".")[0])
            for alias in node.names:
                yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in MODULES else base


IMPORTS = {module: set(imports(path)) for module, path in MODULES.items()}
OWN_IMPORTS = {module: names & MODULES.keys() for module, names in IMPORTS.items()}


def part_of(module):
    return (module + ".").split(".")[1]


def test_no_modules_import_each_other():
    assert len(list(graphlib.TopologicalSorter(OWN_IMPORTS).static_order())) == len(MODULES)


def test_each_package_imports_only_those_before_it():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == MAY_IMPORT.keys()
    for module, names in OWN_IMPORTS.items():
        part = part_of(module)
        if part not in COMMAND_LINE:
            others = set(map(part_of, names)) & (MAY_IMPORT.keys() | COMMAND_LINE) - {part}
            assert others <= MAY_IMPORT.get(part, set()), module


def test_the_steps_of_repair_are_known_only_to_recover():
    for module, names in OWN_IMPORTS.items():
        if part_of(module) != "recover":
            assert not [name for name in names if name.startswith("kheap_view.recover.")], module


def test_only_the_post_mortem_needs_more_than_python():
    known = sys.stdlib_module_names | {"kheap_view"}
    needy = {m for m, names in IMPORTS.items() if {n.partition(".")[0] for n in names} - known}
    assert set(map(part_of, needy)) == {"postmortem"}
