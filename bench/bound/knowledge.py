"""What the analysis is told about kheap, because the machine code does not say it.

All of it is by name, and a name that has gone from the library raises the bound or is an error.
tests/bench/test_no_call_exceeds.py holds it against calls that run.
"""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .instruction import Flow, Instruction, Mask
from .listing import Image
from .loops import Addresses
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
HARDENING = "kh_damage_in_hole"  # only a hardened alloc links it

# What follows from the heap's contents, which the analysis does not know. Each call is named by its
# caller and its callee. While kheap_alloc searches one region, the second never follows the first.
NEVER_AFTER = (
    # A pool that wanted a slab would have taken the idle one.
    (("kh_search", "kh_refill_pool"), ("kh_replace_idle", "kh_release_block")),
    # A small block that needs the idle slab's memory found no large hole beside it.
    (("kh_replace_idle", "kh_release_block"), ("kh_search", "kh_split")),
    # A block at the far end of a hole leaves nothing behind it.
    (("kh_search", "kh_split"), ("kh_cut", "kh_put_hole")),
)

# Loops that are shorter where they are inlined: by that function, and a word of the limit.
# A slab's page is looked for in only the last two of the small bins.
SHORTER_LOOPS = {("kh_refill_pool", "KH_SMALL_BINS"): 2}

# on_out_of_memory runs only after the first attempt.
ONLY_ONCE = HOOKS.ask, "enter_hook"


def source_name(function: str) -> str:
    """The compiler may have made a copy with a name such as NAME.constprop.0."""
    return function.partition(".")[0]


@cache
def never_null_functions() -> set[str]:
    return {name for path in Path("kheap/core").iterdir()
            for name in NEVER_NULL.findall(path.read_text("utf-8"))}


def callee(image: Image, each: Instruction) -> str:
    """The function that a call or a tail call enters, or nothing."""
    name = image.code[each.target].function if each.target in image.code else ""
    return source_name(name) if name != each.function else ""


def through_pointer(pattern: re.Pattern[str], each: Instruction) -> re.Match[str] | None:
    is_indirect = each.flow in (Flow.CALL, Flow.JUMP) and each.target is None
    return pattern.search(each.place.source) if is_indirect else None


def sites(image: Image, caller: str, called: str) -> Addresses:
    return frozenset(each.address for each in image.code.values()
                     if source_name(each.function) == caller and callee(image, each) == called)


def is_over_regions(mark: Instruction) -> bool:
    return mark.limit is not None and "_REGIONS" in mark.place.source


def bars_in_search(image: Image) -> tuple[dict[int, Addresses], dict[int, Addresses]]:
    """NEVER_AFTER as the `bars` and `lifts` of Rules. Each region starts afresh."""
    bars: dict[int, Addresses] = {}
    for first, second in NEVER_AFTER:
        for address in sites(image, *first):
            bars[address] = bars.get(address, frozenset()) | sites(image, *second)
    every = frozenset[int]().union(*bars.values())
    return bars, {each.address: every for each in image.code.values() if is_over_regions(each)}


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
        for (function, word), limit in SHORTER_LOOPS.items():
            if source_name(mark.function) == function and word in mark.place.source:
                return limit
        return (mark.limit or 0) - absent_regions * is_over_regions(mark)

    bars, lifts = bars_in_search(image) if call.function == "kheap_alloc" else ({}, {})
    if call.runner and HARDENING in addresses:  # a list that was given up hides its holes
        bars = {}
    bars |= {address: frozenset({address}) for address in sites(image, *ONLY_ONCE)}
    return Rules(cache(is_excluded), cache(calls_user), cache(target_of), cache(limit_of), bars,
                 lifts)
