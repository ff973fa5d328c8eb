"""Puts call chains into words, with the user's own code first."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from ..grammar import Chain
from ..parse.faults import Holding
from .names import Call, Symbols

UNKNOWN = "an unknown caller"


def split_stack(chain: Chain, symbols: Symbols) -> tuple[list[Call], list[Call]]:
    """The calls inside libraries and wrappers, and those from the user's first frame outwards."""
    stack = symbols.stack(chain)
    wrapped = max((depth for depth, call in enumerate(stack[:-1], 1) if call.is_wrapper), default=0)
    first = next((d for d, call in enumerate(stack) if call.is_users and d >= wrapped), wrapped)
    return stack[:first], stack[first:]


def function_and_place(call: Call) -> tuple[str, str]:
    function, at, place = call.text.partition(" at ")
    return (function, place) if at else (call.text.removesuffix(f" ({call.caller:#x})"), "")


def describe_library_calls(calls: list[Call]) -> str:
    """The one that the user made, and the one that reached kheap. A container has many between."""
    names = list(dict.fromkeys(function_and_place(call)[0] for call in reversed(calls)))
    return " -> ".join(names if len(names) <= 2 else [names[0], "...", names[-1]])


def describe_chain(chain: Chain, symbols: Symbols) -> list[str]:
    inner, outer = split_stack(chain, symbols)
    lines = [outer[0].text if outer else UNKNOWN]
    if inner:
        lines.append(f"through {describe_library_calls(inner)}")
    for callee, call in zip(outer, outer[1:]):
        lines.append(f"{'inlined into' if callee.inlined else 'called from'} {call.text}")
    return lines


def identity(chain: Chain, symbols: Symbols) -> Hashable:
    """A compiler that unrolls a loop makes several chains of the same source lines.

    A lone caller is grouped by its address, as in release 1.0.
    """
    if len(chain) == 1:
        return chain
    return tuple(call.text for call in symbols.stack(chain))


def group(holdings: Iterable[Holding], symbols: Symbols) -> list[Holding]:
    """One for each chain, the largest first."""
    groups: dict[Hashable, Holding] = {}
    for chain, size, blocks in holdings:
        key = identity(chain, symbols)
        known = groups.get(key, Holding(chain, 0, 0))
        groups[key] = Holding(known.chain, known.size + size, known.blocks + blocks)
    return sorted(groups.values(), key=lambda holding: -holding.size)
