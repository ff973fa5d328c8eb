"""What the analysis is told about kheap, because the machine code does not say it.

All of it is by name, and a name that has gone from the library raises the bound or is an error.
"""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .instruction import Flow, Instruction, Mask
from .listing import Image
from .paths import Rules


class Runner(NamedTuple):
    """The functions of a kh_hook_runner_t, and the call that installs it."""

    setter: str
    report: str
    ask: str


HOOKS = Runner("kheap_set_hooks", "report_to_hooks", "ask_hooks")
SHORTAGE_HOOKS = Runner("kheap_set_shortage_hooks", "report_to_shortage_hooks",
                        "ask_shortage_hooks")


class Call(NamedTuple):
    name: str
    function: str
    runner: Runner | None = None  # with one, the call may also meet misuse or damage


CALLS = {call.name: call for call in (
    Call("alloc", "kheap_alloc"),
    Call("alloc, with a hook", "kheap_alloc", HOOKS),
    Call("alloc, with a shortage hook", "kheap_alloc", SHORTAGE_HOOKS),
    Call("free", "kheap_free"),
    Call("free, with misuse", "kheap_free", HOOKS),
    Call("aligned alloc", "kheap_aligned_alloc"),
    Call("aligned alloc, with a hook", "kheap_aligned_alloc", HOOKS),
    Call("pool alloc", "kheap_pool_alloc"),
    Call("pool alloc, with misuse", "kheap_pool_alloc", HOOKS),
    Call("pool free", "kheap_pool_free"),
    Call("pool free, with misuse", "kheap_pool_free", HOOKS),
)}

ONLY_AFTER_MISUSE = {"kh_raise", "kh_raise_fault", "refuse_pool"}

# The user's functions, by name or by the line that calls them through a pointer.
USER_LOCK = {"kheap_lock": (Mask.ALL, Mask.NONE), "kheap_unlock": (Mask.NONE, Mask.ALL)}
USER_FUNCTIONS = {*USER_LOCK, "kheap_current_task"}
CALLS_HOOK = re.compile(r"\b(on_error|on_out_of_memory|on_shortage|watch)\(")
CALLS_RUNNER = re.compile(r"\brunner->(report|ask)\(")
CALLS_TRACER = re.compile(r"\btracer->\w+\(")

NEVER_NULL = re.compile(r"(\w+)\([^()]*\)\s+KH_NOT_NULL;")


def source_name(function: str) -> str:
    """The compiler may have made a copy with a name such as NAME.constprop.0."""
    return function.partition(".")[0]


@cache
def never_null_functions() -> set[str]:
    return {name for path in Path("kheap/core").iterdir()
            for name in NEVER_NULL.findall(path.read_text("utf-8"))}


def callee(image: Image, each: Instruction) -> str:
    """The function that a call or a tail call enters, or nothing."""
    if each.target not in image.code or each.target not in image.functions.values():
        return ""
    return source_name(image.code[each.target].function)


def through_pointer(pattern: re.Pattern[str], each: Instruction) -> re.Match[str] | None:
    is_indirect = each.flow in (Flow.CALL, Flow.JUMP) and each.target is None
    return pattern.search(each.place.source) if is_indirect else None


def annotate(image: Image) -> None:
    for each in image.code.values():
        if each.flow == Flow.RETURN:
            each.gives_pointer = source_name(each.function) in never_null_functions()
        if (name := callee(image, each)) in USER_LOCK:
            each.masks, each.unmasks = USER_LOCK[name]


def rules_for(image: Image, call: Call, absent_regions: int) -> Rules:
    """`absent_regions` is how many fewer the heap has than KHEAP_MAX_REGIONS."""
    addresses = {source_name(name): address for name, address in image.functions.items()}

    def is_excluded(each: Instruction) -> bool:
        is_rare = callee(image, each) in ONLY_AFTER_MISUSE or through_pointer(CALLS_RUNNER, each)
        return bool(is_rare and not call.runner or through_pointer(CALLS_TRACER, each))

    def calls_user(each: Instruction) -> bool:
        return callee(image, each) in USER_FUNCTIONS or bool(through_pointer(CALLS_HOOK, each))

    def target_of(each: Instruction) -> int | None:
        found = through_pointer(CALLS_RUNNER, each)
        return addresses.get(getattr(call.runner, found[1])) if found else each.target

    def limit_of(mark: Instruction) -> int:
        return (mark.limit or 0) - absent_regions * ("_REGIONS" in mark.place.source)

    def is_once(each: Instruction) -> bool:
        """on_out_of_memory runs only after the first attempt."""
        return source_name(each.function) == HOOKS.ask and callee(image, each) == "enter_hook"

    return Rules(cache(is_excluded), cache(calls_user), cache(target_of), limit_of, cache(is_once))
