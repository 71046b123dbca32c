"""Which families hold which others' indices."""

from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from indexbeat.book.problems import Problems


@dataclass(frozen=True, slots=True)
class Dependencies:
    member_indices: Mapping[str, frozenset[str]]  # by family; absent where it holds none
    depth: Mapping[str, int]  # absent where zero
    group: Mapping[str, str]  # one name for families that must be calculated together; absent where alone


def find_dependencies(
    held: Mapping[str, frozenset[str]],
    owners: Mapping[str, str],
    problems: Problems,
    named_at: Mapping[str, str] | None = None,
) -> Dependencies:
    """`owners` gives each index's family, and `named_at` where a family's own file names members."""
    needs = {family: {owners[index] for index in indices} for family, indices in held.items()}
    depth: dict[str, int] = {}
    groups: dict[str, set[str]] = {}
    try:
        for family in TopologicalSorter(needs).static_order():
            needed = needs.get(family, set())
            depth[family] = max((depth[other] + 1 for other in needed), default=0)
            joined = {family}.union(*(groups[other] for other in needed))
            groups.update(dict.fromkeys(joined, joined))
    except CycleError as error:
        cycle = error.args[1]
        place = next(filter(None, map((named_at or {}).get, cycle)), "compositions")
        problems.error(place, f"families hold each other in a cycle: {' -> '.join(cycle)}")
    return Dependencies(held, depth, {family: min(joined) for family, joined in groups.items()})
