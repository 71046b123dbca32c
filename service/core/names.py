"""Members that know their numbers in a table of names, so that millions need only one lookup each."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_NAMES_A_MEMBER = 1000
_KEPT_TABLES = 4


class Numbered(tuple[str, ...]):
    table: "NameTable"
    numbers: NDArray[np.int32]


class NameTable(dict[str, int]):
    """It only grows, so a number keeps its meaning."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        interned = list(map(sys.intern, names))
        super().__init__(zip(interned, range(len(interned)), strict=True))
        self._names: NDArray[np.object_] = np.array([*interned, None], object)

    def __missing__(self, name: str) -> int:
        number, name = len(self), sys.intern(name)
        if number == len(self._names):
            self._names = np.concatenate([self._names, np.empty(number, object)])
        self._names[number], self[name] = name, number
        return number

    def names(self) -> list[str]:
        return list(self._names[: len(self)].tolist())

    def numbered(self, names: Sequence[str]) -> Numbered:
        return self.by_number(np.fromiter(map(self.__getitem__, names), np.int32, len(names)))

    def by_number(self, numbers: NDArray[np.int32]) -> Numbered:
        members = Numbered(self._names.take(numbers).tolist())
        members.table, members.numbers = self, numbers
        return members


class Positions:
    """Members' positions in a vector of prices."""

    def __init__(self, positions: Mapping[str, int]) -> None:
        self.positions = positions
        self._by_number: dict[int, tuple[NameTable, NDArray[np.int32]]] = {}

    def of(self, members: Sequence[str]) -> NDArray[np.int32]:
        """Raises `KeyError` for one that has none."""
        # A table is translated whole, which a lone small basket does not repay.
        if isinstance(members, Numbered) and len(members.table) <= _NAMES_A_MEMBER * len(members):
            found = self._translated(members.table).take(members.numbers)
            if found.min(initial=0) >= 0:
                return found
        return np.fromiter(map(self.positions.__getitem__, members), np.int32, len(members))

    def _translated(self, table: NameTable) -> NDArray[np.int32]:
        if len(self._by_number) > _KEPT_TABLES:
            self._by_number.clear()
        known = self._by_number.get(id(table), (table, np.empty(0, np.int32)))[1]
        if len(known) < len(table):
            added = [self.positions.get(name, -1) for name in table.names()[len(known) :]]
            known = np.append(known, np.array(added, np.int32))
            self._by_number[id(table)] = (table, known)
        return known


class NameSet(frozenset[str]):
    """A set that many baskets are searched for."""

    @cached_property
    def _masks(self) -> dict[int, tuple[NameTable, NDArray[np.bool_]]]:
        return {}

    def among(self, members: Sequence[str]) -> list[str]:
        """The members that are in it, in their order."""
        if not self:
            return []
        if not isinstance(members, Numbered):
            return list(filter(self.__contains__, members))
        found = self._mask(members.table).take(members.numbers).nonzero()[0]
        return list(map(members.__getitem__, found.tolist()))

    def _mask(self, table: NameTable) -> NDArray[np.bool_]:
        if not (kept := self._masks.get(id(table))) or len(kept[1]) < len(table):
            mask = np.zeros(len(table), np.bool_)
            mask[[table[name] for name in self if name in table]] = True
            kept = self._masks[id(table)] = (table, mask)
        return kept[1]


def every_member(baskets: Iterable[Sequence[str]]) -> set[str]:
    names: set[str] = set()
    by_table: dict[int, list[Numbered]] = defaultdict(list)
    for members in baskets:
        if isinstance(members, Numbered):
            by_table[id(members.table)].append(members)
        else:
            names.update(members)
    for together in by_table.values():
        held = np.zeros(len(together[0].table), np.bool_)
        for members in together:
            held[members.numbers] = True
        names.update(together[0].table.by_number(np.flatnonzero(held).astype(np.int32)))
    return names


def place_among(members: Sequence[str], name: str) -> int | None:
    if not isinstance(members, Numbered):
        return members.index(name) if name in members else None
    number = members.table.get(name, -1)
    place = int((members.numbers == number).argmax())
    return place if members.numbers[place] == number else None
