"""The closes that changes are measured from: on the day, or since a date such as New Year."""

import asyncio
from datetime import date

import orjson
from aiohttp import web

from indexbeat.model.times import ONE_DAY
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.slices import in_slices
from indexbeat.store.ledger.ranges import DatedClose, RangeStore
from indexbeat_publishers.web.routes.ranges import day_ranges, named_or_licensed
from indexbeat_publishers.web.routing import Route, Site, chosen_day, list_response
from indexbeat_publishers.web.schemas import DATE, NUMBER, TEXT, listing, record
from indexbeat_publishers.web.turns import history_turns


class _EarlierCloses:
    """Those before the day last asked for are kept until the ledger has more, since every screen asks."""

    def __init__(self, site: Site) -> None:
        self._ledger = site.service.ledger
        self._kept: tuple[object, dict[str, tuple[DatedClose, ...]]] = (None, {})

    def before(self, indices: list[str], day: date) -> dict[str, DatedClose]:
        """Blocking."""
        _, _, last_close_id, _ = self._ledger.last_ids()
        if (kept := self._kept)[0] != (day, last_close_id):
            kept = self._kept = ((day, last_close_id), {})
        found = kept[1]
        if unread := [index for index in indices if index not in found]:
            found.update(RangeStore(self._ledger).last_closes(unread, 1, day - ONE_DAY))
        return {index: found[index][0] for index in indices if found[index]}


async def _previous_closes(request: web.Request, site: Site, grant: Grant) -> web.Response:
    indices, definitions = named_or_licensed(request, site, grant), site.service.catalogue.definitions
    if day := chosen_day(request, "before"):
        begun = [
            one
            async for one in in_slices(indices)
            if (found := definitions.indices.get(one)) and found[0].start_date < day
        ]
        async with site.part(history_turns):
            closes = await asyncio.to_thread(site.part(_EarlierCloses).before, begun, day)
    else:
        closes = {
            one.id: (one.previous_day, one.previous_close)
            async for one in day_ranges(site, indices)
            if one.previous_day and one.previous_close
        }
    rows = (
        orjson.dumps({"index": index, "date": day, "level": level})
        async for index, (day, level) in in_slices(closes.items())
    )
    return await list_response("closes", rows)


ROUTES = [
    Route(
        "GET",
        "/v1/previous-closes",
        _previous_closes,
        Role.READ,
        "Each index's last close before the day of its last level",
        {
            "index": "Identifiers, with commas between. Default: all.",
            "before": "The last close before this day instead.",
        },
        returns=record(closes=listing(record(index=TEXT, date=DATE, level=NUMBER))),
    )
]
