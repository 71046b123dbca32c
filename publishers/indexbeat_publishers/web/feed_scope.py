"""Which prices a feed key may send: those that move its own indices, and no others.

Instruments and rates are shared, so one that also moves an index outside the licence is refused.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from aiohttp import web

from indexbeat.intraday.intake import Refusal, RefusalReason
from indexbeat.methodology.kinds import family_kind
from indexbeat.model.fx import conversion_pairs, major
from indexbeat.model.snapshot import CASH_PREFIX, is_cash
from indexbeat.model.times import ONE_DAY, utc_day
from indexbeat.runtime.access import AuditKind, Grant
from indexbeat.runtime.catalogue import Catalogue
from indexbeat.store.ledger.issues import members_by_family
from indexbeat_publishers.files.contents import Contents
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.turns import Turns

_MOST_KEPT = 256
_Members = dict[str, list[Sequence[str]]]
"""By family, those of each of its baskets."""


async def feed_scope(site: Site, grant: Grant, day: date | None = None) -> frozenset[str] | None:
    """Instruments and currency pairs, or None for all. A past `day` may have had other baskets."""
    return None if grant.indices is None else await site.part(_Scopes).of(grant.indices, day)


def record_unlicensed(request: web.Request, site: Site, grant: Grant, refusals: Iterable[Refusal]) -> None:
    if any(refusal.reason is RefusalReason.UNLICENSED for refusal in refusals):
        detail = f"POST {request.path}: prices outside its licence"
        site.context.keys.trail.record(AuditKind.REFUSAL, grant, "http", request.remote, detail)


@dataclass
class _Known:
    """What holds until the closer publishes something new."""

    documents: Mapping[str, str]
    members: _Members | None = None
    scopes: dict[tuple[frozenset[str], date | None], frozenset[str]] = field(default_factory=dict)


class _Scopes:
    def __init__(self, site: Site) -> None:
        self._service, self._turn, self._known = site.service, Turns(), _Known({})

    async def of(self, licence: frozenset[str], day: date | None) -> frozenset[str]:
        service, catalogue = self._service, self._service.catalogue
        if self._known.documents != catalogue.names:
            self._known = _Known(catalogue.names)
        known = self._known
        if (scope := known.scopes.get((licence, day))) is not None:
            return scope
        async with self._turn:
            known.members = members = known.members or await self._present_and_coming()
            # West of Greenwich a last day runs on past midnight UTC.
            since, scope = utc_day(service.clock.now_ns()) - ONE_DAY, known.scopes.get((licence, None))
            if day and (past := await asyncio.to_thread(members_by_family, service.ledger, day)):
                members = {name: [*members.get(name, ()), *past.get(name, ())] for name in {*members, *past}}
                scope = await asyncio.to_thread(_scope, catalogue, members, licence, min(day, since))
            elif scope is None:
                scope = await asyncio.to_thread(_scope, catalogue, members, licence, since)
                known.scopes[licence, None] = scope
            for oldest in list(known.scopes)[:-_MOST_KEPT]:
                del known.scopes[oldest]
            known.scopes[licence, day] = scope
            return scope

    async def _present_and_coming(self) -> _Members:
        members = defaultdict(list, await asyncio.to_thread(members_by_family, self._service.ledger, None))
        async for batch in Contents(self._service, lambda _: True).pro_formas(list(members)):
            for coming in batch:
                members[coming.family].append(coming.rebalance.composition.members)
        return dict(members)


def _scope(catalogue: Catalogue, members: _Members, licence: frozenset[str], since: date) -> frozenset[str]:
    """Blocking."""
    families = {name: one for name, one in catalogue.definitions.families.items() if one.indices_on(since)}
    currencies, actions = _currencies(catalogue), defaultdict(list)
    for action in catalogue.outlook.actions:
        for name in filter(None, (action.instrument, action.other)):
            actions[name].append(action)
    # What no basket is known to hold may be a member of any family that has yet to start.
    unplaced = catalogue.outlook.wanted.difference(*(one for all_ in members.values() for one in all_))

    def inputs(name: str) -> set[str]:
        family = families[name]
        held = set(family_kind(family).possible_members(family, catalogue.instruments))
        held.update(*members.get(name, [unplaced]))
        money = {index.currency for index in family.indices}
        for action in [one for member in actions.keys() & held for one in actions[member]]:
            held.update(filter(None, (action.instrument, action.other)))
            money.update(filter(None, [action.currency]))
        money.update(filter(None, map(currencies.get, held)))
        money.update(one.removeprefix(CASH_PREFIX) for one in held.difference(currencies) if is_cash(one))
        return held | conversion_pairs(set(map(major, money)))

    own = {name for name, one in families.items() if {index.id for index in one.indices_on(since)} <= licence}
    others: set[str] = set()
    outside = families.keys() - own
    while outside:  # whatever moves a member index moves those that hold it
        for name in outside:
            others |= inputs(name)
        outside = {name for name in own if any(index.id in others for index in families[name].indices)}
        own -= outside
    return frozenset[str]().union(*map(inputs, own)) - others


def _currencies(catalogue: Catalogue) -> dict[str, str]:
    return {
        **{name: index.currency for name, (_, index) in catalogue.definitions.indices.items()},
        **{name: instrument.currency for name, instrument in catalogue.instruments.items()},
    }
