"""The latest levels of indices that are members of others."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from indexbeat.model.levels import Level, Status


class MemberLevel(NamedTuple):
    """What a holder needs of a `Level`, at a fraction of its cost."""

    level: str | None
    time_ns: int
    status: Status
    delayed: bool


LevelOfMember = MemberLevel | Level
MemberLevels = Mapping[str, LevelOfMember]


class LevelNumbers(Mapping[str, Fraction]):
    """Those that have a number. Each is read when it is asked for."""

    def __init__(self, levels: MemberLevels) -> None:
        self._levels = levels

    def __getitem__(self, index: str) -> Fraction:
        if not (text := self._levels[index].level):
            raise KeyError(index)
        return Fraction(text)

    def __iter__(self) -> Iterator[str]:
        return (index for index, one in self._levels.items() if one.level)

    def __len__(self) -> int:
        return sum(1 for _ in self)
