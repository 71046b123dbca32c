"""Closed days as they stand in the ledger, to be set against what the book gives now."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from indexbeat.eod.close_day import ClosedDay, OfficialClose, PricesAsUsed, close_day
from indexbeat.eod.timeline import Timeline
from indexbeat.model.family import Family
from indexbeat.model.snapshot import INDEX, MarketSnapshot
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger.ledger import Key, Ledger
from indexbeat.store.ledger.records import StoredClosing, StoredOpening


@dataclass(frozen=True, slots=True)
class PublishedDay:
    """A family's official close, with the opening that it was calculated from."""

    closing: StoredClosing
    opening: StoredOpening
    levels: Mapping[str, str]
    lacks_inputs: bool  # a restore left it with levels of a later revision than its closing

    def rolled_again(self, timeline: Timeline, family: Family, prices: PricesAsUsed) -> ClosedDay:
        """The close stands, and its night follows the book as it is now."""
        official = OfficialClose(self.levels, prices, self.closing.inputs)
        return close_day(timeline, family, self.opening.opening, official=official)


def published(ledger: Ledger, keys: Collection[Key], blobs: BlobReader) -> dict[Key, PublishedDay]:
    """The latest revision of those that are closed."""
    closings = ledger.closings(keys, blobs)
    openings = ledger.openings({key: closing.opening_revision for key, closing in closings.items()}, blobs)
    for family, day in closings.keys() - openings.keys():
        raise StoredDataError(f"the basket of {family} on {day} is missing from the ledger")
    latest = ledger.latest_levels(
        [(one.id, day) for (_, day), closing in closings.items() for one in closing.family.indices]
    )
    days = {}
    for (family, day), closing in closings.items():
        own = {one.id: latest[one.id, day] for one in closing.family.indices if (one.id, day) in latest}
        levels = {index: level for index, (level, _) in own.items() if level is not None}
        lacks_inputs = any(run > closing.run for _, run in own.values())
        days[family, day] = PublishedDay(closing, openings[family, day], levels, lacks_inputs)
    return days


def moved_members(used: MarketSnapshot, current: MarketSnapshot) -> set[str]:
    """Those whose price or currency is no longer what was used. Indices count only if `current` has them."""
    return {
        member
        for member, listing in used.listings.items()
        if (member in used.prices and current.prices.get(member) != used.prices[member])
        or member not in current.listings
        or current.listings[member].currency != listing.currency
        if listing.exchange != INDEX or member in current.prices
    }
