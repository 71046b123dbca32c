"""After a restore, Redis has published closes that the ledger lacks. Their numbers must stay theirs."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from itertools import product
from typing import Any

from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.checks.stakes import Stake
from indexbeat.eod.closing.fallbacks import alerting_fallbacks
from indexbeat.eod.drafts import ClosingDraft
from indexbeat.eod.publishing.announcing import is_behind
from indexbeat.eod.state import EodState
from indexbeat.model.levels import Level
from indexbeat.store.codecs.streams import StreamPosition, decode_levels
from indexbeat.store.ledger.records import RECOVERED, Event
from indexbeat.store.store import Store
from indexbeat.text.wording import counted, some

_REASON = "the ledger was restored from a backup"
_log = logging.getLogger(__name__)


async def recover_closes(eod: EodState, store: Store, now_ns: int) -> bool:
    """Write them back into the ledger, before it can give out a revision again. True after a restore."""
    mark, opening_id = await store.levels.mark(), await store.reference_store.progress()
    if not await asyncio.to_thread(is_behind, eod.ledger, mark, opening_id):
        return False
    closes, position = (await store.levels.latest())[1], StreamPosition()
    standing: dict[tuple[str, str], Level] = {}
    while True:
        page = await store.levels.read(position)
        for position, body in page.entries:
            entry = decode_levels(position, body)
            closes += [*_withdrawals(entry.notices, standing), *entry.closes]
            standing.update({(one.index, str(one.day)): one for one in entry.closes})
        if not page.has_more:
            break
    await asyncio.to_thread(_store, eod, closes, await store.levels.highest_revisions(), now_ns)
    await store.reference_store.forget_progress()
    return True


def _withdrawals(
    notices: Sequence[Mapping[str, Any]], standing: Mapping[tuple[str, str], Level]
) -> Iterator[Level]:
    """Only a notice tells of one, and without it the close would stand again."""
    for notice in notices:
        for key in product(notice.get("indices", ()), notice.get("withdrawn", ())):
            if close := standing.get(key):
                yield replace(close, level=None, revision=(close.revision or 1) + 1)


def _store(eod: EodState, closes: Sequence[Level], used: Mapping[date, int], now_ns: int) -> None:
    eod.sync()
    ledger = eod.ledger
    owners = {index.id: name for name, head in eod.official.items() for index in head.family.indices}
    owners.update(eod.book.owners)
    highest = Counter({str(day): last for day, last in used.items()})
    for earlier in ledger.events((RECOVERED,), newest=1):  # Redis may have been emptied since
        highest |= Counter(earlier.event.detail["used"])
    detail = {"since_ns": ledger.run_time_ns(eod.run), "used": dict(highest)}
    with ledger.write(now_ns, RECOVERED, reason=_REASON) as writer:
        published = {(one.index, one.day, one.revision or 1): one for one in closes}
        known = writer.latest_revisions([key[:2] for key in published])
        lost = [published[key] for key in sorted(published) if key[2] > known.get(key[:2], 0)]
        writer.add_closes([(owners.get(one.index, ""), one) for one in lost])
        last_day = max((one.day for one in lost), default=date.min)
        kept = Counter(ledger.highest_revisions(0, ledger.last_ids()[2]))
        for one in lost:
            kept[one.day] = max(kept[one.day], one.revision or 1)
        gone = [day for day, last in sorted(used.items()) if last > kept[day]]
        # These days are not closed again, so nothing else would miss what they were restated from.
        bare = sorted({one.day for one in lost if known.get((one.index, one.day))}.difference(gone))
        detail |= {"count": len(lost), "gone": gone, "without_inputs": bare}
        writer.add_events([Event(RECOVERED, str(last_day), detail)])
    _log.warning("%s; %s came back from Redis", _REASON, counted(len(lost), "close"))
    eod.sync()


class ClosedBefore:
    """A day that is closed again after a restore. On any other day it changes nothing."""

    def __init__(self, eod: EodState, day: date) -> None:
        self._eod, self._day = eod, day
        self._levels: dict[str, str] = {}
        self._passed: set[str] = set()  # indices with a later close, so that this day's was published too
        if day <= eod.evidence.recovered_through:
            found = eod.ledger.levels([(index, day) for index in eod.book.owners])
            self._levels = {index: level for (index, _), level in found.items()}
            self._passed = {
                one.index for one in eod.ledger.latest_closes(eod.ledger.last_ids()[2]) if one.day > day
            }

    def stakes(self, closing: ClosingDraft) -> Iterator[Stake]:
        """The inputs that were lost may have been the better ones."""
        for index, level in ((one.index, one.level or "") for one in closing.levels):
            if (published := self._levels.get(index, level)) != level:
                points = float(abs(Fraction(level) - Fraction(published)))
                share = points / (abs(float(published)) or 1)
                cause = f"was published as {published} before the ledger was restored"
            elif (
                index in self._passed
                and index not in self._levels
                and (fallbacks := alerting_fallbacks([closing]))
            ):
                points, share = 0, 0  # what was published is lost, so nothing can be set against it
                cause = f"was published before the ledger was restored, and now lacks {some(fallbacks)}"
            else:
                continue
            if not self._eod.evidence.is_accepted(doubt := Doubt(index, self._day, level, cause, share)):
                yield Stake(doubt, index, share, points)

    def to_publish(self, levels: Sequence[Level]) -> list[Level]:
        """One that stands needs no new revision. One that Redis no longer has may have differed."""
        return [
            replace(one, revision=2) if self._is_reissue(one) else one
            for one in levels
            if one.level != self._levels.get(one.index)
        ]

    def notices(self, family: str, levels: Sequence[Level]) -> list[Event]:
        indices = [one.index for one in levels if self._is_reissue(one)]
        detail = {
            "indices": indices,
            "from": self._day,
            "to": self._day,
            "withdrawn": [],
            "reason": _REASON,
        }
        return [Event("restated", family, detail, notice=True)] if indices else []

    def _is_reissue(self, level: Level) -> bool:
        return level.index in self._levels or level.index in self._passed
