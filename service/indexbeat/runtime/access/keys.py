"""Access keys: made, changed and revoked on the ledger's record, and stored only as hashes."""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from hashlib import sha256
from typing import Any, NamedTuple

from indexbeat.errors import IndexbeatError
from indexbeat.model.times import NEVER, time_text
from indexbeat.runtime.access.grant import LOCAL, Grant, Role, is_loopback
from indexbeat.runtime.access.trail import AuditTrail
from indexbeat.runtime.retrying import Outage
from indexbeat.store.errors import LedgerUnavailable
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import Event

KEY_EVENTS = _CREATED, _REVOKED, _EDITED, _ROTATED = (
    "key_created",
    "key_revoked",
    "key_edited",
    "key_rotated",
)
_POLL_S = 1
_log = logging.getLogger(__name__)


class _Issued(NamedTuple):
    """A key that was once handed out."""

    grant: Grant
    replaced_ns: int = NEVER  # the end of a rotation's overlap
    is_revoked: bool = False

    @property
    def is_latest(self) -> bool:
        return self.replaced_ns == NEVER and not self.is_revoked

    @property
    def ends_ns(self) -> int:
        expires_ns = self.grant.expires_ns
        return 0 if self.is_revoked else min(self.replaced_ns, NEVER if expires_ns is None else expires_ns)


class Keys:
    """Keys end by `now_ns`, which is real time also under a replay's clock."""

    def __init__(self, ledger: Ledger, now_ns: Callable[[], int] = time.time_ns) -> None:
        self._ledger, self.now_ns = ledger, now_ns
        self.trail = AuditTrail(ledger.database, lambda: self.now_ns())
        self._issued: dict[str, _Issued] = {}
        self._last_id, self._loading = 0, threading.Lock()
        self._announced = frozenset({LOCAL})
        self.on_change: list[Callable[[], None]] = []
        """Called when a key has been made, edited or revoked, or has come to its end."""

    @property
    def are_set_up(self) -> bool:
        """It stays true when the last key is revoked: that must not open the service."""
        return bool(self._issued)

    def grant(self, key: str | None) -> Grant | None:
        if not self.are_set_up:
            return LOCAL
        return self._in_force(_hash(key)) if key else None

    def current(self, grant: Grant) -> Grant | None:
        """What the key that gave this grant allows now. None once it has ended."""
        return self._in_force(grant.sha256) if self.are_set_up else LOCAL

    def still_holds(self, grant: Grant) -> bool:
        """False once its key has ended, or an edit has taken something from it."""
        current = self.current(grant)
        return current is not None and current.includes(grant)

    def refusal(self, key: str | None) -> tuple[str, str]:
        """For a key that has no grant: whose it was, if anyone's, and why, in words for its sender."""
        if not key or (issued := self._issued.get(_hash(key))) is None:
            return "", "the key is unknown" if key else "no key was sent"
        if issued.is_revoked:
            return issued.grant.name, "the key is revoked"
        ending = "was replaced" if issued.ends_ns == issued.replaced_ns else "expired"
        return issued.grant.name, f"the key {ending} at {time_text(issued.ends_ns, 0)}"

    def grants(self) -> list[Grant]:
        """Those in force, one for each name."""
        return [grant for grant in self.named().values() if self.current(grant)]

    def named(self) -> dict[str, Grant]:
        """Each name's latest key. An expired one is among them, since an edit can renew it."""
        return {one.grant.name: one.grant for one in self._issued.values() if one.is_latest}

    def reader(self, name: str) -> Grant:
        """For a publisher that sends under a key's licence. Raises `IndexbeatError` if it has none now."""
        if (grant := self.named().get(name)) is None:
            raise IndexbeatError(f"there is no access key named {name!r}")
        if not self.current(grant):
            raise IndexbeatError(f"the key {name!r} has expired")
        if Role.READ not in grant.roles:
            raise IndexbeatError(f"the key {name!r} lacks the read role")
        return grant

    def overlaps(self) -> dict[str, int]:
        """By name, when a replaced key that still works will end."""
        now_ns = self.now_ns()
        replaced = (one for one in self._issued.values() if not one.is_latest and one.ends_ns > now_ns)
        return {one.grant.name: one.ends_ns for one in replaced}

    def check_listening(self, host: str) -> None:
        if not self.are_set_up and not is_loopback(host):
            raise IndexbeatError(
                f"listening on {host or 'every address'} needs access keys: see `indexbeat keys create`"
            )

    def load(self) -> bool:
        """Blocking. True if anything changed."""
        with self._loading:
            if events := self._ledger.events(KEY_EVENTS, self._last_id):
                issued = dict(self._issued)
                for stored in events:
                    _apply(stored.event, issued)
                self._issued, self._last_id = issued, events[-1].id
        return bool(events)

    async def refresh(self) -> None:
        await asyncio.to_thread(self.load)
        self._announce()

    async def run(self) -> None:
        """While the ledger is away, the keys last read stay in force, and still end on time."""
        async with asyncio.TaskGroup() as group:
            group.create_task(self._follow_ledger())
            while True:
                await asyncio.sleep(_POLL_S)
                self._announce()

    def create(
        self,
        name: str,
        roles: Collection[Role],
        indices: Collection[str] | None,
        now_ns: int,
        actor: str,
        levels_only: bool = False,
        expires_ns: int | None = None,
    ) -> str:
        """Returns the key, which cannot be had again."""
        self.load()
        if name in self.named():
            raise IndexbeatError(f"a key named {name!r} exists: revoke it, or choose another name")
        licensed, key = None if indices is None else frozenset(indices), _new_key()
        terms = _stored_terms(Grant(name, frozenset(roles), licensed, levels_only, expires_ns))
        self._ledger.record(now_ns, Event(_CREATED, name, {"sha256": _hash(key), **terms}), actor)
        return key

    def edit(self, name: str, now_ns: int, actor: str, **changes: Any) -> None:
        """`changes` are fields of `Grant`. They also hold for a replaced key during its overlap."""
        terms = _stored_terms(replace(self.existing(name), **changes))
        self._ledger.record(now_ns, Event(_EDITED, name, terms), actor)

    def rotate(self, name: str, overlap_ns: int, now_ns: int, actor: str) -> str:
        """Returns a new key with the same terms. Earlier ones work for `overlap_ns` more, at most."""
        self.existing(name)
        key = _new_key()
        detail = {"sha256": _hash(key), "overlap_ends_ns": now_ns + overlap_ns}
        self._ledger.record(now_ns, Event(_ROTATED, name, detail), actor)
        return key

    def revoke(self, name: str, now_ns: int, actor: str) -> None:
        self.existing(name)
        self._ledger.record(now_ns, Event(_REVOKED, name), actor)

    def existing(self, name: str) -> Grant:
        """Blocking."""
        self.load()
        if (grant := self.named().get(name)) is None:
            raise IndexbeatError(f"there is no key named {name!r}")
        return grant

    def _in_force(self, hashed: str) -> Grant | None:
        issued = self._issued.get(hashed)
        return issued.grant if issued and self.now_ns() < issued.ends_ns else None

    def _announce(self) -> None:
        in_force = frozenset(filter(None, map(self._in_force, self._issued)))
        if self.are_set_up and in_force != self._announced:
            self._announced = in_force
            for changed in list(self.on_change):
                changed()

    async def _follow_ledger(self) -> None:
        outage = Outage(_log, "reading access keys")
        while True:
            await asyncio.sleep(_POLL_S)
            try:
                await self.refresh()
                outage.ended()
            except LedgerUnavailable as error:
                outage.failed(error)


def _apply(event: Event, issued: dict[str, _Issued]) -> None:
    name, detail = event.subject, event.detail
    if event.kind == _CREATED:
        issued[detail["sha256"]] = _Issued(_grant(name, detail, detail["sha256"]))
        return
    for hashed, one in [*issued.items()]:
        if one.grant.name != name or one.is_revoked:
            continue
        if event.kind == _REVOKED:
            issued[hashed] = one._replace(is_revoked=True)
        elif event.kind == _EDITED:
            issued[hashed] = one._replace(grant=_grant(name, detail, hashed))
        else:
            issued[hashed] = one._replace(replaced_ns=min(one.replaced_ns, detail["overlap_ends_ns"]))
            issued[detail["sha256"]] = _Issued(replace(one.grant, sha256=detail["sha256"]))


def _grant(name: str, terms: Mapping[str, Any], hashed: str) -> Grant:
    """Format 1 has roles and indices alone."""
    roles, indices = frozenset(map(Role, terms["roles"])), terms["indices"]
    licensed = None if indices is None else frozenset(indices)
    return Grant(name, roles, licensed, terms.get("levels_only", False), terms.get("expires_ns"), hashed)


def _stored_terms(grant: Grant) -> dict[str, Any]:
    if grant.levels_only and set(grant.roles) != {Role.READ}:
        raise IndexbeatError("a levels-only key can have the read role alone: the others deal in members")
    return {
        "roles": sorted(grant.roles),
        "indices": None if grant.indices is None else sorted(grant.indices),
        "levels_only": grant.levels_only,
        "expires_ns": grant.expires_ns,
    }


def _new_key() -> str:
    return f"ib_{secrets.token_hex(24)}"


def _hash(key: str) -> str:
    # A key is 192 random bits, so a slow hash would add nothing.
    return sha256(key.encode(errors="replace")).hexdigest()
