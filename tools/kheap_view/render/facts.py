"""What a finding is about, as JSON gives it. These names are a promise: add to them only."""

from __future__ import annotations

from collections.abc import Iterable

from ..analyse.blockers import Blockers
from ..analyse.causes import DAMAGED_TAG
from ..analyse.diagnosis import BudgetState, Grower
from ..analyse.growth import Growth
from ..analyse.labels import Hit
from ..analyse.sightings import Sighting
from ..grammar import Chain
from ..parse.faults import Deed, Holding, Leaks, Owner, Suspect, Victim
from ..symbols.chains import describe_chain
from ..symbols.names import Symbols

Facts = dict[str, object]


def of_address(address: int | None) -> str | None:
    return None if address is None else f"{address:#x}"


def of_chain(chain: Chain, symbols: Symbols) -> Facts | None:
    if not chain:
        return None
    return {"addresses": list(map(of_address, chain)), "lines": describe_chain(chain, symbols)}


def of_block(address: int | None, size: int | None, chain: Chain, symbols: Symbols) -> Facts:
    return {"address": of_address(address), "bytes": size, "caller": of_chain(chain, symbols)}


def of_victim(block: Victim | None, deeds: Iterable[Deed], symbols: Symbols) -> Facts:
    facts: Facts = {f"{verb}_by": of_chain(chain, symbols) for verb, chain in deeds}
    if block:
        address, size, sequence = block
        facts["block"] = {"address": of_address(address), "bytes": size, "sequence": sequence}
    return facts


def suspect_of(seen: Sighting) -> Suspect | None:
    if seen.fault.suspect or seen.fault.kind != DAMAGED_TAG or not seen.neighbours:
        return seen.fault.suspect
    return next(iter(seen.neighbours.suspects()), None)


def of_fault(seen: Sighting, symbols: Symbols) -> Facts:
    fault, suspect = seen.fault, suspect_of(seen)
    return {
        "fault": fault.kind,
        "address": of_address(fault.address),
        "reports": seen.times,
        "is_complete": seen.report.is_whole,
        **of_victim(fault.block, fault.deeds, symbols),
        "suspect": suspect and of_block(*suspect, symbols),
        "repeated_at": [of_address(other.address) for other in seen.others],
        "also_gave": [
            {"fault": echo.fault.kind, "address": of_address(echo.fault.address)}
            for echo in seen.echoes
        ],
    }


def of_hit(hit: Hit) -> Facts:
    return {"address": of_address(hit.address), "label": of_address(hit.caller)}


def of_owner(owner: Owner, symbols: Symbols) -> Facts:
    place: Facts = {"address": of_address(owner.address), "place": owner.place}
    return place | {"offset": owner.offset} | of_victim(owner.block, owner.deeds, symbols)


def of_failure(
    size: int, reason: str, budget: str, blockers: Blockers | None, symbols: Symbols
) -> Facts:
    blocks = blockers.blocks if blockers else []
    return {
        "bytes": size,
        "reason": reason or None,
        "budget": budget or None,
        "in_its_way": [of_block(each.address, each.size, each.chain, symbols) for each in blocks],
    }


def of_leaks(leaks: Leaks, holdings: list[Holding], symbols: Symbols) -> Facts:
    return {
        "mark": leaks.mark,
        "bytes": leaks.size,
        "blocks": leaks.blocks,
        "stopped_by": leaks.stopped_by,
        "callers": [
            {"caller": of_chain(chain, symbols), "bytes": size, "blocks": blocks}
            for chain, size, blocks in holdings
        ],
    }


def of_growth(growth: Growth) -> Facts:
    return {
        "per": growth.unit,
        "bytes": float(f"{growth.bytes_rate:.4g}"),
        "blocks": float(f"{growth.blocks_rate:.4g}"),
        "is_sure": growth.is_sure,
    }


def of_grower(grower: Grower) -> Facts:
    oldest, median, unit, is_exact = grower.age
    age = {"oldest": oldest, "median": median, "unit": unit, "is_exact": is_exact}
    return of_growth(grower.growth) | {"age": age}


def of_budget(state: BudgetState) -> Facts:
    name, live, limit, peak, failures = state.budget
    amounts: Facts = {"name": name, "live": live, "limit": limit, "peak": peak}
    return amounts | {"failures": failures, "growth": state.growth and of_growth(state.growth)}
