"""What the roles that do not read the book need to know of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from service.core.actions import Action
from service.core.basket import Basket
from service.core.calendar import Session
from service.core.day import Opening
from service.core.marks import Marks
from service.core.rebalance import Composition, Rebalance


@dataclass(frozen=True, slots=True)
class Outlook:
    """The weeks around today."""

    simulated: bool = False
    sessions: Mapping[str, Mapping[date, Session]] = field(default_factory=dict)  # by calendar
    wanted: frozenset[str] = frozenset()  # instruments that are members, or soon will be
    currencies: frozenset[str] = frozenset()  # major ones, of indices and their members
    pairs: frozenset[str] = frozenset()  # those that have fixings
    actions: tuple[Action, ...] = ()
    rebalances: Mapping[str, tuple[date, ...]] = field(default_factory=dict)  # by family
    groups: Mapping[str, str] = field(default_factory=dict)  # families that share a calculator

    def session(self, calendar: str, day: date) -> Session | None:
        return self.sessions.get(calendar, {}).get(day)


@dataclass(frozen=True, slots=True)
class ProForma:
    """A family's next rebalance. `marks` are the carried prices of its first day that is not closed."""

    family: str
    rebalance: Rebalance
    marks: Marks


def as_opening(composition: Composition) -> Opening:
    """For code that stores or prices the members of an opening. Its one basket has no index."""
    return Opening(composition.day, {"": Basket(composition.members, composition.amounts, Fraction(1))})
