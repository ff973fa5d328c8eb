"""Tells the user's code from the libraries that stand between it and kheap."""

from __future__ import annotations

import re
from fnmatch import fnmatchcase

# Where toolchains keep their headers, and the folders in which their libraries were compiled.
LIBRARY_FILE = re.compile(
    r"^/usr/(?:include|lib)/|/include/c\+\+/|/(?:arm-none-eabi|riscv\w*-\w+-elf)/include/"
    r"|(?:^|/)(?:newlib/lib[cm]|libgloss|libgcc|libstdc\+\+(?:-v3)?|libsupc\+\+|libcxx(?:abi)?)/"
    r"|(?:^|/)kheap/(?:core|debug|inspect|port)/[^/]+$"
)
# A template's name starts with its return type. A replaced operator new is a wrapper all the same.
LIBRARY_FUNCTION = re.compile(r"(?:[^(<]* )?(?:std|__gnu_cxx|__cxxabiv1)::|operator (?:new|delete)")
KERNEL_FILE = re.compile(r"(?:^|/)(?:tasks|queue|timers|event_groups|stream_buffer)\.c$")
KERNEL_FUNCTION = re.compile(r"prv[A-Z]|[a-z]{1,2}(?:Task|Queue|Timer|EventGroup|StreamBuffer)")


def is_users_code(function: str, file: str) -> bool:
    """`file` is empty for code without debug information, which is taken for a library's."""
    file = file.replace("\\", "/")
    if not file or LIBRARY_FILE.search(file) or LIBRARY_FUNCTION.match(function):
        return False
    return not (KERNEL_FILE.search(file) and KERNEL_FUNCTION.match(function))


def shorten(function: str) -> str:
    """Leaves out the arguments of templates, which can fill a screen."""
    operators = r"operator ?(?:<=>|<<=?|>>=?|<=?|>=?|->\*?)"
    depth = 0
    kept = []
    for part in re.split(f"({operators}|[<>])", function):
        depth -= part == ">"
        if not depth:
            kept.append(part)
        depth += part == "<"
    return function if depth or function.startswith("<") else "".join(kept)


def bare_name(function: str) -> str:
    """Of a library's function, the name is enough: no return type, and no parameters."""
    name = re.sub(r"(?<!operator)\((?!anonymous).*", "", shorten(function))
    return re.sub(r"^.*?[>*&] (?=\w)|^(?:void|bool|int) ", "", name) or function


def is_named(function: str, pattern: str) -> bool:
    """A C++ function may be named with or without its scope."""
    name = bare_name(function).replace("<>", "")
    return fnmatchcase(name, pattern) or fnmatchcase(name, f"*::{pattern}")
