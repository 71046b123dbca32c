"""Which prices an operator set. In the tick stream an override is a correction or a close like any other."""

from collections import defaultdict
from datetime import date
from fractions import Fraction

from indexbeat.store.ledger.ledger import Ledger


class DayOverrides:
    """Blocking when it is made."""

    def __init__(self, ledger: Ledger, day: date) -> None:
        self._orders = defaultdict(list)
        for stored in ledger.events(["price_overridden"]):
            if (detail := stored.event.detail)["date"] == day.isoformat():
                self._orders[stored.event.subject].append((Fraction(detail["price"]), stored.run.time_ns))

    def has(self, member: str, price: Fraction, priced_ns: int = 0) -> bool:
        """Whether an order set that price. A tick that is later than the order is a feed's."""
        return any(
            price == given and priced_ns <= given_ns for given, given_ns in self._orders.get(member, ())
        )

    def source(self, member: str, price: Fraction, source: str, priced_ns: int | None) -> str:
        """Of an intraday price: `source`, unless an order set it."""
        return "override" if priced_ns and self.has(member, price, priced_ns) else source
