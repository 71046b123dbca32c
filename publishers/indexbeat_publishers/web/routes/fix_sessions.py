"""FIX sessions' sequence numbers, for an operator to see and to reset.

They are in the ledger, so any publisher answers for every acceptor in the settings.
"""

import asyncio
from collections.abc import Iterator
from itertools import islice
from typing import Any

from aiohttp import web

from indexbeat.model.times import time_text
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.store.ledger.checkpoints import read_checkpoint, read_checkpoints, replace_checkpoint
from indexbeat.store.ledger.records import Event
from indexbeat_publishers.fix.admission import COMP_ID
from indexbeat_publishers.fix.options import comp_ids
from indexbeat_publishers.fix.session import Numbers
from indexbeat_publishers.fix.stored_numbers import SessionRecord, checkpoint_name
from indexbeat_publishers.web.bodies import order_schema, read_order
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import TEXT, TIME, listing, nullable, record
from indexbeat_publishers.web.turns import Turns

FIX_RESET = "fix_reset"
_MOST_LISTED = 10_000
_HIGHEST_NUMBER = 2**31 - 1  # what engines keep in an int


class _SessionRecords:
    """Blocking."""

    def __init__(self, site: Site) -> None:
        self.turn, self._ledger = Turns(), site.service.ledger
        self._comp_ids = comp_ids(site.service.settings)

    def listed(self, grant: Grant) -> list[dict[str, Any]]:
        return list(islice(self._all(grant), _MOST_LISTED))

    def reset(
        self, sender: str, comp_id: object, numbers: Numbers, grant: Grant, now_ns: int, reason: str
    ) -> dict[str, Any]:
        with self._ledger.write(now_ns, FIX_RESET, grant.name, reason) as writer:
            found = {
                ours: SessionRecord(**values)
                for ours in self._comp_ids
                if comp_id in (None, ours) and COMP_ID.fullmatch(sender)
                if (values := read_checkpoint(writer.connection, checkpoint_name(ours, sender)))
                if _may_see(grant, values["owner"])
            }
            if not found:
                raise Problem(404, "no such FIX session has logged on: see `indexbeat fix sessions`")
            if len(found) > 1:
                raise Problem(409, f"this sender has sessions with {' and '.join(found)}: give the `comp_id`")
            [(ours, old)] = found.items()
            name, new = checkpoint_name(ours, sender), SessionRecord(old.owner, *numbers)
            replace_checkpoint(writer.connection, name, new._asdict())
            detail = {**numbers._asdict(), "incoming_before": old.incoming, "outgoing_before": old.outgoing}
            writer.add_events([Event(FIX_RESET, name, detail)])
        return _described(ours, sender, new)

    def _all(self, grant: Grant) -> Iterator[dict[str, Any]]:
        for comp_id in self._comp_ids:
            for sender, values in read_checkpoints(self._ledger.database, checkpoint_name(comp_id, "")):
                if _may_see(grant, values["owner"]):
                    yield _described(comp_id, sender, SessionRecord(**values))


def _may_see(grant: Grant, owner: str) -> bool:
    """A customer's key knows only its own sessions."""
    return not grant.is_restricted or owner == grant.name


def _described(comp_id: str, sender: str, session: SessionRecord) -> dict[str, Any]:
    return {
        "sender": sender,
        "comp_id": comp_id,
        "key": session.owner,
        "incoming": session.incoming,
        "outgoing": session.outgoing,
        "last_logon": time_text(session.logon_ns) if session.logon_ns else None,
    }


async def _sessions(request: web.Request, site: Site, grant: Grant) -> web.Response:
    async with (records := site.part(_SessionRecords)).turn:
        return json_response({"sessions": await asyncio.to_thread(records.listed, grant)})


async def _reset(request: web.Request, site: Site, grant: Grant) -> web.Response:
    body, reason = await read_order(request, ["comp_id", *Numbers._fields])
    numbers = Numbers(*(_number(body, name) for name in Numbers._fields))
    sender, now_ns = request.match_info["sender"], site.service.clock.now_ns()
    async with (records := site.part(_SessionRecords)).turn:
        answer = await asyncio.to_thread(
            records.reset, sender, body.get("comp_id"), numbers, grant, now_ns, reason
        )
    return json_response(answer)


def _number(body: dict[str, Any], name: str) -> int:
    if type(number := body.get(name, 1)) is not int or not 1 <= number <= _HIGHEST_NUMBER:
        raise Problem(400, f"`{name}` must be a whole number from 1 to {_HIGHEST_NUMBER}")
    return number


_NEXT = {"type": "integer", "minimum": 1, "description": "The next sequence number."}
_GIVEN = {**_NEXT, "maximum": _HIGHEST_NUMBER, "default": 1}
_SESSION = record(
    sender=TEXT, comp_id=TEXT, key=TEXT, incoming=_NEXT, outgoing=_NEXT, last_logon=nullable(TIME)
)
ROUTES = [
    Route(
        "GET",
        "/v1/fix/sessions",
        _sessions,
        Role.OPERATE,
        "Each FIX session's key and stored sequence numbers",
        returns=record(sessions=listing(_SESSION)),
    ),
    Route(
        "POST",
        "/v1/fix/sessions/{sender}/reset",
        _reset,
        Role.OPERATE,
        "Set a FIX session's sequence numbers, by default to 1, with a reason",
        body=order_schema(comp_id=nullable(TEXT), incoming=_GIVEN, outgoing=_GIVEN),
        returns=_SESSION,
    ),
]
