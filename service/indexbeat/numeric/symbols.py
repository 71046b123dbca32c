"""The one way that symbols get numbers, so that millions of members and prices can be held as arrays."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NAMES_A_MEMBER = 1000
_KEPT_TABLES = 4


class NumberedSymbols(Sequence[str]):
    """Symbols held as their numbers. Equal to the tuple of its names, at a third of the room."""

    __slots__ = ("numbers", "table")

    def __init__(self, table: "SymbolTable", numbers: NDArray[np.int32]) -> None:
        self.table, self.numbers = table, numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, at: Any) -> Any:
        found = self.table.names[self.numbers[at]]
        return tuple(found) if isinstance(at, slice) else found

    def __iter__(self) -> Iterator[str]:
        names: list[str] = self.table.names.take(self.numbers).tolist()
        return iter(names)

    def __contains__(self, name: object) -> bool:
        return place_among(self, str(name)) is not None

    def __eq__(self, other: object) -> bool:
        if other is self or not isinstance(other, tuple | NumberedSymbols):
            return other is self
        return self[:1] == other[:1] and tuple(self) == tuple(other)  # most that differ do so at once

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))


Members = tuple[str, ...] | NumberedSymbols


class SymbolTable(dict[str, int]):
    """Each symbol's number, in the order that they came. It only grows, so a number keeps its meaning."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        interned = list(map(sys.intern, names))
        super().__init__(zip(interned, range(len(interned)), strict=True))
        self.names: NDArray[np.object_] = np.array([*interned, None], object)  # with room to spare
        self._lines: NDArray[np.bytes_] = np.empty(0, np.bytes_)

    def add(self, name: str) -> int:
        """Its number, which is new if the name is."""
        if (number := self.get(name)) is None:
            number, name = len(self), sys.intern(name)
            if number == len(self.names):
                self.names = np.concatenate([self.names, np.empty(number, object)])
            self.names[number], self[name] = name, number
        return number

    def numbers(self, names: Sequence[str]) -> NDArray[np.int32]:
        """`add` for each."""
        try:
            return np.fromiter(map(self.__getitem__, names), np.int32, len(names))
        except KeyError:
            return np.fromiter(map(self.add, names), np.int32, len(names))

    def lines(self, numbers: NDArray[np.int32]) -> bytes:
        """Copied from one block of memory, since the names themselves lie all over it."""
        if len(self._lines) < len(self):
            added = self.names[len(self._lines) : len(self)].tolist()
            self._lines = np.append(self._lines, [f"{name}\n".encode() for name in added])
        return self._lines.take(numbers).tobytes().replace(b"\0", b"")[:-1]

    def numbered(self, names: Sequence[str]) -> NumberedSymbols:
        return NumberedSymbols(self, self.numbers(names))


class Positions:
    """Members' positions in a vector of prices."""

    def __init__(self, positions: Mapping[str, int]) -> None:
        self.positions = positions
        self._by_number: dict[int, tuple[SymbolTable, NDArray[np.int32]]] = {}

    def of(self, members: Sequence[str]) -> NDArray[np.int32]:
        """Raises `KeyError` for one that has none."""
        # A table is translated whole, which a lone small basket does not repay.
        if isinstance(members, NumberedSymbols) and len(members.table) <= _NAMES_A_MEMBER * len(members):
            found = self._translated(members.table).take(members.numbers)
            if found.min(initial=0) >= 0:
                return found
        return np.fromiter(map(self.positions.__getitem__, members), np.int32, len(members))

    def joined(self, baskets: Sequence[Sequence[str]]) -> NDArray[np.int32]:
        """End to end."""
        return np.concatenate(list(map(self.of, baskets)))

    def _translated(self, table: SymbolTable) -> NDArray[np.int32]:
        if len(self._by_number) > _KEPT_TABLES:
            self._by_number.clear()
        known = self._by_number.get(id(table), (table, np.empty(0, np.int32)))[1]
        if len(known) < len(table):
            added = [self.positions.get(name, -1) for name in table.names[len(known) : len(table)].tolist()]
            known = np.append(known, np.array(added, np.int32))
            self._by_number[id(table)] = (table, known)
        return known


class SymbolSet(frozenset[str]):
    """A set that many baskets are searched for."""

    @cached_property
    def _masks(self) -> dict[int, tuple[SymbolTable, NDArray[np.bool_]]]:
        return {}

    def among(self, members: Sequence[str]) -> list[str]:
        """The members that are in it, in their order."""
        if not self:
            return []
        if not isinstance(members, NumberedSymbols):
            return list(filter(self.__contains__, members))
        found = members.numbers[self.mask(members.table).take(members.numbers)]
        return list(members.table.names.take(found).tolist())

    def holds_any(self, members: Sequence[str]) -> bool:
        if isinstance(members, NumberedSymbols):
            return bool(self.mask(members.table).take(members.numbers).any())
        return not self.isdisjoint(members)

    def mask(self, table: SymbolTable) -> NDArray[np.bool_]:
        """By number, whether each symbol is in it."""
        if not (kept := self._masks.get(id(table))) or len(kept[1]) < len(table):
            mask = np.zeros(len(table), np.bool_)
            mask[[table[name] for name in self if name in table]] = True
            kept = self._masks[id(table)] = (table, mask)
        return kept[1]


def every_member(baskets: Iterable[Sequence[str]]) -> set[str]:
    names: set[str] = set()
    by_table: dict[int, list[NumberedSymbols]] = defaultdict(list)
    for members in baskets:
        if isinstance(members, NumberedSymbols):
            by_table[id(members.table)].append(members)
        else:
            names.update(members)
    for together in by_table.values():
        held = np.zeros(len(together[0].table), np.bool_)
        for members in together:
            held[members.numbers] = True
        names.update(together[0].table.names[np.flatnonzero(held)].tolist())
    return names


def as_lines(members: Sequence[str]) -> bytes:
    """In UTF-8, with no line end after the last."""
    if isinstance(members, NumberedSymbols):
        return members.table.lines(members.numbers)
    return "\n".join(members).encode()


def place_among(members: Sequence[str], name: str) -> int | None:
    if not isinstance(members, NumberedSymbols):
        return members.index(name) if name in members else None
    places = (members.numbers == members.table.get(name, -1)).nonzero()[0]
    return int(places[0]) if len(places) else None
