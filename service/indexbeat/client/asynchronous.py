"""The client for asyncio. The blocking one runs this."""

from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Self

from indexbeat.client.answers import Json, OrderReceipt, PublishedLevel, StreamEvent, Value, levels_in
from indexbeat.client.arguments import (
    Codes,
    Day,
    GivenPrice,
    Moment,
    code_list,
    day_text,
    moment_text,
    path_part,
    period_query,
    price_text,
    sendable,
)
from indexbeat.client.endpoint import DEFAULT_URL, CaFile, ServiceEndpoint
from indexbeat.client.ranges import PublishedBar, PublishedRange, bars_in, ranges_in
from indexbeat.client.rest import CLOSED, RestSession
from indexbeat.client.stream import ResumingStream, levels_of
from indexbeat.errors import IndexbeatError

_CODES_A_REQUEST = 100  # an address has a limit on its length


class AsyncClient:
    """A running service, for asyncio. An index is named by its id, ISIN, RIC or Bloomberg ticker.

    `url` may have a path prefix. `ca_file` has the certificates to trust in place of the system's, and
    `timeout` is the seconds that one request may take. Every failure is an `IndexbeatError`.
    """

    def __init__(
        self, url: str = DEFAULT_URL, key: str | None = None, *, ca_file: CaFile = None, timeout: float = 30
    ) -> None:
        self._endpoint = ServiceEndpoint(url, key, ca_file, timeout)
        self._rest, self.url = RestSession(self._endpoint), self._endpoint.url
        self._streams: set[ResumingStream] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close its connections, and end its streams."""
        await self._rest.close()
        for stream in list(self._streams):
            await stream.close()

    async def last(self, index: str) -> PublishedLevel:
        """An index's last level; out of hours, its last close."""
        return await self._rest.get(f"/v1/levels/{path_part(index)}", {}, PublishedLevel.from_json)

    async def levels(self, indices: Codes = None) -> dict[str, PublishedLevel]:
        """Last levels by id, of these indices or all that are licensed. One with none yet is left out."""
        return {one.index: one for one in await self._of_many("/v1/levels", indices, levels_in)}

    async def history(
        self, index: str, start: Day = None, end: Day = None, *, all_revisions: bool = False
    ) -> list[PublishedLevel]:
        """Official closes from `start` through `end`, oldest first. `all_revisions` adds replaced ones."""
        query = period_query(start, end) | {"revisions": "all" if all_revisions else None}
        return await self._rest.pages(f"/v1/levels/{path_part(index)}/closes", query, levels_in)

    async def intraday(
        self, index: str, date: Day = None, *, after: Moment = None, page_size: int | None = None
    ) -> list[PublishedLevel]:
        """All of one day's levels, or those `after` a time. The default is the day of the last level."""
        query = {"date": day_text(date), "after": moment_text(after), "limit": page_size}
        return await self._rest.pages(f"/v1/levels/{path_part(index)}/intraday", query, levels_in)

    async def day_range(self, index: str) -> PublishedRange:
        """An index's last level, with its day's open, high, low, previous close and change."""
        return await self._rest.get(f"/v1/levels/{path_part(index)}/range", {}, PublishedRange.from_json)

    async def day_ranges(self, indices: Codes = None) -> dict[str, PublishedRange]:
        """Those by id, of these indices or all that are licensed. One with no level yet is left out."""
        return {one.index: one for one in await self._of_many("/v1/ranges", indices, ranges_in)}

    async def minute_bars(self, index: str, date: Day = None, *, after: Moment = None) -> list[PublishedBar]:
        """One day's bars, or those that start `after` a time. The default is the day of the last level."""
        query = {"date": day_text(date), "after": moment_text(after)}
        return await self._rest.pages(f"/v1/levels/{path_part(index)}/bars/minute", query, bars_in)

    async def daily_bars(self, index: str, start: Day = None, end: Day = None) -> list[PublishedBar]:
        """A bar for each day from `start` through `end` that has closed, oldest first."""
        query = period_query(start, end)
        return await self._rest.pages(f"/v1/levels/{path_part(index)}/bars/daily", query, bars_in)

    async def stream(
        self, indices: Codes = None, *, since: Moment = None, skip_gaps: bool = False
    ) -> AsyncGenerator[PublishedLevel]:
        """The last levels, or those `since` a time, then each new one. It resumes by itself after a break.

        If the levels owed are no longer kept, it raises `LevelsMissed`, unless it may `skip_gaps`.
        """
        async with aclosing(self.events(indices, since=since, skip_gaps=skip_gaps)) as events:
            async for event in events:
                for level in levels_of(event):
                    yield level

    async def events(
        self,
        indices: Codes = None,
        *,
        since: Moment = None,
        cursor: str | None = None,
        skip_gaps: bool = False,
    ) -> AsyncGenerator[StreamEvent]:
        """As `stream`, with notices, breaks, and the cursors from which another process can go on."""
        if self._rest.is_closed:
            raise IndexbeatError(CLOSED)
        codes = code_list("*" if indices is None else indices)
        if not codes:
            raise IndexbeatError("the list of indices is empty: name one, or give None for all")
        stream = ResumingStream(self._endpoint, codes, moment_text(since), cursor, skip_gaps)
        self._streams.add(stream)
        try:
            async with aclosing(stream.events()) as events:
                async for event in events:
                    yield event
        finally:
            self._streams.discard(stream)

    async def suspend(self, index: str, *, reason: str, whole_family: bool = False) -> OrderReceipt:
        """Declare a market disruption."""
        return await self._order("indices", index, "suspend", reason, whole_family=whole_family)

    async def resume(self, index: str, *, reason: str, whole_family: bool = False) -> OrderReceipt:
        """End a market disruption."""
        return await self._order("indices", index, "resume", reason, whole_family=whole_family)

    async def release_level(self, index: str, *, reason: str) -> OrderReceipt:
        """Publish a held index's next level, whatever its move."""
        return await self._order("indices", index, "release", reason)

    async def release_price(
        self, symbol: str, *, reason: str, price: GivenPrice | None = None
    ) -> OrderReceipt:
        """Let a held price count, or unpin one. With `price`, only if the held one is about that."""
        return await self._order("prices", symbol, "release", reason, price=price_text(price))

    async def override(
        self, symbol: str, price: GivenPrice, *, reason: str, pin: bool = False
    ) -> OrderReceipt:
        """Set a price by hand. `pin` keeps the feeds' prices out until its release, or the day's end."""
        return await self._order("prices", symbol, "override", reason, price=price_text(price), pin=pin)

    async def _of_many(self, path: str, indices: Codes, read: Callable[[Json], list[Value]]) -> list[Value]:
        codes = code_list(indices)
        found = await self._rest.pages(path, {}, read) if codes is None else []
        while codes:
            named, codes = codes[:_CODES_A_REQUEST], codes[_CODES_A_REQUEST:]
            found += await self._rest.pages(path, {"index": ",".join(named)}, read)
        return found

    async def _order(self, group: str, name: str, verb: str, reason: str, **more: object) -> OrderReceipt:
        fields = {"reason": reason, **more}
        body = {key: sendable(value) if isinstance(value, str) else value for key, value in fields.items()}
        return await self._rest.post(f"/v1/{group}/{path_part(name)}/{verb}", body, OrderReceipt.from_json)
