"""Who is connected, and the limits on all of them together."""

import asyncio
from collections import Counter
from collections.abc import Callable
from functools import partial

import prometheus_client

from indexbeat.runtime.access import LOCAL, AuditKind, Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.text.wording import some
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.frames import POLICY_VIOLATION, TRY_AGAIN_LATER
from indexbeat_publishers.web.stream.messages import dialect_for
from indexbeat_publishers.web.stream.subscriber import Dialect, Subscriber
from indexbeat_publishers.web.stream.topics import NOTHING, Topic, with_removed
from indexbeat_publishers.web.turns import caller

_USAGE_EVERY_S = 60
_MOST_NAMED = 20


class Audience:
    def __init__(self, site: Site) -> None:
        self._site, self._options, self._keys = site, site.options, site.context.keys
        self.connected: set[Subscriber] = set()
        self._unauthenticated: dict[Subscriber, asyncio.TimerHandle] = {}
        self._by_key: Counter[str] = Counter()
        self._unread: dict[Subscriber, int] = {}
        self._dialects: set[Dialect] = set()
        self._closed = prometheus_client.Counter(
            "indexbeat_subscribers_closed",
            "Websockets that the service closed.",
            ["reason"],
            registry=site.service.metrics.registry,
        )
        self.on_new_licence: Callable[[Subscriber], None] = lambda _: None
        self._keys.on_change.append(self._follow_keys)
        site.every(_USAGE_EVERY_S, self._record_usage)
        site.on_shutdown.append(self._shut_down)
        site.every(min(1, self._options.read_timeout), self._bound_memory)

    def check_room(self, grant: Grant | None) -> None:
        """Before the handshake, while a refusal can still be an HTTP status."""
        if len(self.connected) >= (most := self._options.max_subscribers):
            raise Problem(503, f"the limit of {most} subscribers is reached", {"Retry-After": "5"})
        if grant and (refusal := self._over_its_share(grant)):
            raise Problem(429, refusal, {"Retry-After": "5"})

    def admit(self, subscriber: Subscriber, grant: Grant | None) -> None:
        self.connected.add(subscriber)
        self._count(subscriber.dialect)
        if grant:
            self.authenticate(subscriber, grant)
            return
        if len(self._unauthenticated) >= self._options.max_unauthenticated:
            # The oldest goes, so that idle connections cannot lock out those with a key.
            self._turn_away(next(iter(self._unauthenticated)), "too many connections have sent no key")
        timeout_s = self._options.auth_timeout
        self._unauthenticated[subscriber] = asyncio.get_running_loop().call_later(
            timeout_s, self._turn_away, subscriber, f"no key came within {timeout_s:g} s"
        )

    def take_key(self, subscriber: Subscriber, key: object) -> bool:
        """From a message. A subscriber that is refused is closed."""
        key = key if isinstance(key, str) else None
        if grant := self._keys.grant(key):
            return self.authenticate(subscriber, grant)
        owner, cause = self._keys.refusal(key)
        self._refuse(subscriber, owner, "unauthorized", cause if owner else "the key is unknown or revoked")
        return False

    def authenticate(self, subscriber: Subscriber, grant: Grant) -> bool:
        """In the connection's own task. It may change to another key of the same name, after a rotation."""
        if (current := self._keys.current(grant)) is None:
            self._refuse(subscriber, grant, "unauthorized", "the key is unknown or revoked")
        elif Role.READ not in current.roles:
            self._refuse(subscriber, grant, "unauthorized", "this key lacks the read role")
        elif subscriber.grant and subscriber.grant.name != grant.name:
            self._refuse(subscriber, grant, "unauthorized", "a connection keeps its first key")
        elif subscriber.grant:
            self._relicense(subscriber, current)
        elif refusal := self._over_its_share(grant):
            self._refuse(subscriber, grant, "max_connections", refusal, TRY_AGAIN_LATER)
        else:
            subscriber.grant, subscriber.dialect = current, dialect_for(subscriber.dialect, current)
            caller.set(current)
            self._by_key[grant.name] += 1
            self._stop_waiting_for(subscriber)
            self._record(AuditKind.LOGIN, subscriber)
        return not subscriber.is_gone

    def record_subscription(self, subscriber: Subscriber, topic: Topic) -> None:
        if topic != NOTHING:
            named = "*" if topic is None else some(sorted(topic), _MOST_NAMED)
            self._record(AuditKind.USAGE, subscriber, f"subscribe {named}")

    def record_forbidden(self, subscriber: Subscriber, codes: list[str]) -> None:
        self._record(AuditKind.REFUSAL, subscriber, f"not licensed for {some(codes, _MOST_NAMED)}")

    def dismiss(self, subscriber: Subscriber) -> None:
        self.connected.remove(subscriber)
        self._stop_waiting_for(subscriber)
        if subscriber.grant:
            self._by_key[subscriber.grant.name] -= 1
            if subscriber.unrecorded_bytes:
                self._record(AuditKind.USAGE, subscriber, "messages sent", subscriber.unrecorded_bytes)
            self._record(AuditKind.LOGOUT, subscriber, subscriber.closed_for or "")
        if subscriber.closed_for:
            self._closed.labels(subscriber.closed_for).inc()
        subscriber.release()

    def _record(self, kind: AuditKind, subscriber: Subscriber, detail: str = "", size: int = 0) -> None:
        if grant := subscriber.grant:
            self._keys.trail.record(kind, grant, subscriber.dialect.name, subscriber.address, detail, size)

    def _record_usage(self) -> None:
        for subscriber in self.connected:
            self._record(AuditKind.USAGE, subscriber, "a minute connected", subscriber.unrecorded_bytes)
            subscriber.unrecorded_bytes = 0

    def _refuse(
        self, subscriber: Subscriber, who: Grant | str, code: str, cause: str, status: int = POLICY_VIOLATION
    ) -> None:
        self._keys.trail.record(AuditKind.REFUSAL, who, subscriber.dialect.name, subscriber.address, cause)
        subscriber.close(code, cause, status)

    def _over_its_share(self, grant: Grant) -> str | None:
        most = self._options.max_subscribers_per_key
        is_over = grant is not LOCAL and self._by_key[grant.name] >= most
        return f"this key has reached its limit of {most} connections" if is_over else None

    def _turn_away(self, subscriber: Subscriber, message: str) -> None:
        self._stop_waiting_for(subscriber)
        subscriber.close("auth_timeout", message)
        subscriber.transport.close()

    def _stop_waiting_for(self, subscriber: Subscriber) -> None:
        if timer := self._unauthenticated.pop(subscriber, None):
            timer.cancel()

    def _count(self, dialect: Dialect) -> None:
        if dialect not in self._dialects:
            self._dialects.add(dialect)
            gauge = self._site.service.metrics.subscribers.labels(dialect.name)
            gauge.set_function(partial(self._speaking, dialect))

    def _speaking(self, dialect: Dialect) -> int:
        return sum(subscriber.dialect.name == dialect.name for subscriber in self.connected)

    def _follow_keys(self) -> None:
        for subscriber in self.connected:
            if not subscriber.grant:
                continue
            if (current := self._keys.current(subscriber.grant)) and Role.READ in current.roles:
                self._relicense(subscriber, current)
            else:
                subscriber.close("unauthorized", "this connection's key is no longer valid")

    def _relicense(self, subscriber: Subscriber, grant: Grant) -> None:
        """The connection stays, and is told of any index that it loses."""
        if grant is subscriber.grant:
            return
        had, subscriber.grant = subscriber.topic, grant
        subscriber.dialect = dialect_for(subscriber.dialect, grant)
        if lost := with_removed(had, grant.indices, self._site.service.catalogue.definitions.indices):
            subscriber.error(
                "forbidden", f"this key is no longer licensed for: {some(sorted(lost), _MOST_NAMED)}"
            )
        self.on_new_licence(subscriber)

    def _bound_memory(self) -> None:
        """What was unread at two looks in a row counts, since a level on its way out is no backlog."""
        earlier = self._unread
        self._unread = {one: unread for one in self.connected if (unread := one.unread_bytes)}
        held = {one: min(unread, earlier.get(one, 0)) for one, unread in self._unread.items()}
        excess = sum(held.values()) - self._options.max_total_buffer_bytes
        for subscriber in sorted(held, key=held.__getitem__, reverse=True):
            if excess <= 0:
                break
            excess -= held[subscriber]
            subscriber.closed_for = subscriber.closed_for or "out_of_memory"
            subscriber.transport.abort()  # a reason would have to wait behind all that is unread

    def _shut_down(self) -> None:
        for subscriber in self.connected:
            subscriber.close("shutdown", "the service is stopping", subscriber.dialect.shutdown_status)
