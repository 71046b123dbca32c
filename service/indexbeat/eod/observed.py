"""Prices that came from feeds or over HTTP, as the ledger keeps them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction

from indexbeat.model.day_prices import DayPrices, merged
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import INTEREST_PUSHED, PriceSource

_CACHED_DAYS = 2  # at least
_CACHED_PRICES = 20_000


class ObservedPrices(Mapping[date, DayPrices]):
    """Each day's prices from all sources together, read when first asked for."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._blobs: dict[date, list[tuple[PriceSource, str]]] = defaultdict(list)
        self._last_id = 0
        self._days: dict[date, dict[PriceSource, DayPrices]] = {}  # the last used last
        self._sizes: dict[date, int] = {}

    def by_source(self, day: date) -> dict[PriceSource, DayPrices]:
        """Each edit of the book walks every day again, and so does each family's own view."""
        if (found := self._days.pop(day, None)) is None:
            found = self._read(day)
            self._sizes[day] = sum(1 + len(one.closes) + len(one.fixings) for one in found.values())
            while len(self._days) >= _CACHED_DAYS and sum(self._sizes.values()) > _CACHED_PRICES:
                self._forget(next(iter(self._days)))
        self._days[day] = found
        return found

    def sync(self) -> date | None:
        """The earliest day that has changed."""
        rows = self._ledger.observations_after(self._last_id)
        for self._last_id, day, source, blob in rows:
            self._blobs[day].append((source, blob))
            self._forget(day)
        return min((day for _, day, _, _ in rows), default=None)

    def fingerprints(self) -> dict[str, str]:
        return {str(day): f"{len(rows)} {rows[-1][1]}" for day, rows in self._blobs.items()}

    def __getitem__(self, day: date) -> DayPrices:
        if day not in self._blobs:
            raise KeyError(day)
        return merged(*self.by_source(day).values())

    def __iter__(self) -> Iterator[date]:
        return iter(self._blobs)

    def __len__(self) -> int:
        return len(self._blobs)

    def _forget(self, day: date) -> None:
        self._days.pop(day, None)
        self._sizes.pop(day, None)

    def _read(self, day: date) -> dict[PriceSource, DayPrices]:
        rows = self._blobs.get(day, [])
        prices = self._ledger.prices([blob for _, blob in rows]) if rows else []
        return {
            source: merged(
                *(layer for (origin, _), layer in zip(rows, prices, strict=True) if origin is source)
            )
            for source in PriceSource
        }


class PushedInterest:
    """Rates of interest that came over HTTP. Blocking."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._last_id = ledger, 0
        self.rates: dict[str, dict[date, Fraction]] = {}
        self.times_ns: dict[tuple[str, date], int] = {}  # when each came

    def sync(self) -> bool:
        """True if any has changed."""
        has_changed = False
        for stored in self._ledger.events([INTEREST_PUSHED], self._last_id):
            self._last_id, by_day = stored.id, self.rates.setdefault(stored.event.subject, {})
            for day, text in stored.event.detail.items():
                has_changed |= by_day.get(date.fromisoformat(day)) != Fraction(text)
                by_day[date.fromisoformat(day)] = Fraction(text)
                self.times_ns[stored.event.subject, date.fromisoformat(day)] = stored.run.time_ns
        return has_changed
