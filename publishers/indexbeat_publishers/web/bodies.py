"""What the routes that feed or operate the service have in common."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Collection, Iterable, Mapping
from contextlib import asynccontextmanager
from datetime import date
from decimal import Decimal, InvalidOperation
from itertools import islice
from typing import Any

from aiohttp import web

from indexbeat.book.problems import did_you_mean
from indexbeat.intraday.intake import Intake, Refusal, RefusalReason
from indexbeat.numeric.exact import MAX_PRICE, PRICE_DECIMALS
from indexbeat.runtime.access import Grant
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import in_slices
from indexbeat.store.errors import StoreUnavailable
from indexbeat_publishers.web.routing import Site, parsed_json, read_body, read_json
from indexbeat_publishers.web.schemas import TEXT, Schema, listing, nullable, record

MAX_REASON_LENGTH = 1000
MOST_REFUSALS_LISTED = 1000
PRICE_RULE = "must be a number from 0.000001 to below 1e12"
_PATIENCE_S = 5
_FREED_AT_ONCE = 1000
_MOST_DIGITS = 26
_OLDEST = date(1970, 1, 1)

REASON: Schema = {"type": "string", "minLength": 1, "maxLength": MAX_REASON_LENGTH}
PRICE: Schema = {"type": ["number", "string"]}
OUTCOME = record(
    accepted={"type": "integer"},
    refused=listing(
        record(
            position={"type": "integer"},
            symbol=nullable(TEXT),
            reason={"enum": list(RefusalReason)},
            message=TEXT,
        )
    ),
)


class RefusedItem(ValueError):
    def __init__(self, reason: RefusalReason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def refusal(position: int, error: ValueError) -> Refusal:
    return Refusal(
        position, error.reason if isinstance(error, RefusedItem) else RefusalReason.MALFORMED, str(error)
    )


def name_and_day(item: Any, key: str, others: Collection[str]) -> tuple[str, date]:
    keys = ["date", key, *others]
    if not isinstance(item, dict):
        raise ValueError(f"each item is an object with {', '.join(keys[:3])}")
    for unknown in item.keys() - keys:
        raise ValueError(
            f"unknown key {unknown[:40]!r}{did_you_mean(unknown, keys) or ': use ' + ', '.join(keys)}"
        )
    if not isinstance(name := item.get(key), str):
        raise ValueError(f"`{key}` must be text")
    try:
        if (day := date.fromisoformat(item.get("date", ""))) >= _OLDEST:
            return name, day
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name[:80]}: `date` must be a date such as 2026-03-16")


def order_schema(required: Mapping[str, Schema] | None = None, **optional: Schema) -> Schema:
    """Of what `read_order` reads."""
    always = record(**(required or {}), reason=REASON)
    return {**always, "properties": {**always["properties"], **optional}, "additionalProperties": False}


async def read_order(request: web.Request, other_keys: Collection[str] = ()) -> tuple[dict[str, Any], str]:
    """An operator's request, and its reason."""
    if not isinstance(body := await read_json(request), dict):
        raise Problem(400, 'the body must be an object, such as {"reason":"Confirmed with the exchange"}')
    keys = ["reason", *other_keys]
    for key in body.keys() - keys:
        raise Problem(400, f"unknown key {key[:40]!r}{did_you_mean(key, keys)}")
    if not isinstance(reason := body.get("reason"), str) or not (reason := " ".join(reason.split())):
        raise Problem(400, "`reason` is needed, for the record")
    if len(reason) > MAX_REASON_LENGTH or not reason.isprintable():
        raise Problem(400, f"`reason` must be printable text of at most {MAX_REASON_LENGTH} characters")
    return body, reason


def usable_price(given: object) -> Decimal | None:
    """From a JSON number or text."""
    try:
        price = Decimal(str(given))
    except InvalidOperation:
        return None
    is_usable = price.is_finite() and Decimal(1).scaleb(-PRICE_DECIMALS) <= price < MAX_PRICE
    return price if is_usable and len(price.as_tuple().digits) <= _MOST_DIGITS else None


async def read_list(request: web.Request, example: str) -> list[Any]:
    return _as_list(await read_json(request), example)


def _senders(_: Site) -> defaultdict[tuple[str, str], asyncio.Lock]:
    return defaultdict(asyncio.Lock)


@asynccontextmanager
async def pushed_list(
    request: web.Request, site: Site, grant: Grant, example: str
) -> AsyncIterator[list[Any]]:
    """A key's lists to one route are read one at a time, so a short one never overtakes a long one."""
    body = await read_body(request)
    async with site.part(_senders)[grant.name, request.path]:
        items = _as_list(await parsed_json(body), example)
        try:
            yield items
        finally:  # even freeing them all at once would hold the loop
            async for _ in in_slices(range(len(items) // _FREED_AT_ONCE)):
                del items[-_FREED_AT_ONCE:]


def _as_list(items: Any, example: str) -> list[Any]:
    if not isinstance(items, list):
        raise Problem(400, f"the body must be a list, such as [{example}]")
    return items


async def ready_intake(site: Site) -> Intake:
    site.need_catalogue()
    try:
        async with asyncio.timeout(_PATIENCE_S):
            await site.context.intake.ready()
    except TimeoutError:
        raise Problem(503, "the service is starting", {"Retry-After": "1"}) from None
    site.context.intake.follow_catalogue()
    return site.context.intake


async def status_after(writing: Awaitable[None]) -> int:
    """202 if Redis is away or stalled: the intake keeps the ticks until it is back."""
    try:
        async with asyncio.timeout(_PATIENCE_S):
            await writing
    except (StoreUnavailable, TimeoutError):
        return 202
    return 200


def outcome(items: list[Any], key: str, accepted: int, refusals: Iterable[Refusal]) -> dict[str, Any]:
    """`key` is the field that names an item's symbol."""
    listed = []
    for one in islice(refusals, MOST_REFUSALS_LISTED):
        item = items[one.position]
        symbol = item.get(key) if isinstance(item, dict) else None
        listed.append(
            {
                "position": one.position,
                "symbol": _encodable(symbol[:80]) if isinstance(symbol, str) else None,
                "reason": one.reason,
                "message": _encodable(one.message),
            }
        )
    unlisted = len(items) - accepted - len(listed)
    return {"accepted": accepted, "refused": listed, **({"unlisted": unlisted} if unlisted else {})}


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()
