"""One session's requests, and the bounded queue of what it is owed. It does no I/O."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import takewhile

from indexbeat.runtime.access import AuditKind, Grant
from indexbeat.runtime.catalogue import Catalogue
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.store.codecs.streams import StreamPosition
from indexbeat.text.wording import some
from indexbeat_publishers.fix.market.entries import EncodedUpdates
from indexbeat_publishers.fix.market.requests import (
    EVERY_INDEX,
    LONGEST_REQUEST_ID,
    Request,
    RequestRefused,
    Why,
    read_request,
)
from indexbeat_publishers.fix.market.security_list import asked_for, security_list
from indexbeat_publishers.fix.market.subscription import Outgoing, Subscription
from indexbeat_publishers.fix.options import FixOptions
from indexbeat_publishers.fix.tags import MsgType, Tag
from indexbeat_publishers.fix.validation import Record
from indexbeat_publishers.fix.wire import Pair, encode_fields

MOST_REQUESTS = 5000
MOST_SUBSCRIBED = 100_000  # indices, over all of a session's requests
_SNAPSHOT, _SUBSCRIBE, _CANCEL = "0", "1", "2"
_LEAST_WEIGHT = 50  # what a place in the queue costs, in levels
Job = Iterable[Outgoing | None]
"""None marks work that came to no message, so that the taker can pause there too."""


class MarketData:
    def __init__(
        self,
        dispatcher: LevelDispatcher,
        catalogue: Catalogue,
        grant: Grant,
        options: FixOptions,
        audit: Callable[[AuditKind, str], None] = lambda kind, detail: None,
    ) -> None:
        self._audit = audit
        self._dispatcher, self._catalogue, self._grant, self._options = dispatcher, catalogue, grant, options
        self._subscriptions: dict[str, Subscription] = {}
        self._subscribed: dict[str, int] = {}
        self._made_by_repeat: set[str] = set()
        self._jobs: deque[tuple[Job, int, bool]] = deque()
        self._backlog = 0
        self._is_refreshing = False
        self.has_asked_for_ranges = False

    @property
    def is_too_far_behind(self) -> bool:
        return self._backlog > self._options.max_backlog and len(self._jobs) > 1

    @property
    def is_answering(self) -> bool:
        """What comes next is no update, but a snapshot, a list or a refusal."""
        return bool(self._jobs) and not self._jobs[0][2]

    def on_request(self, body: Record, is_repeat: bool) -> None:
        """`is_repeat` is for one marked PossDupFlag or PossResend."""
        name, action = body.values[Tag.MD_REQ_ID], body.values[Tag.SUBSCRIPTION_REQUEST_TYPE]
        try:
            if action == _CANCEL:
                self._cancel(name, is_repeat)
            else:
                self._start(name, body, action == _SUBSCRIBE, is_repeat)
        except RequestRefused as refused:
            self._refuse(name, refused)

    def on_list_request(self, body: Record) -> None:
        definitions = self._catalogue.definitions
        self._audit(AuditKind.USAGE, "security list")
        job = security_list(body, definitions, self._covers, self._options.entries_per_message)
        self._queue(job, len(asked_for(body, definitions) or ()) + body.size // 10)

    def on_entry(self, encoded: EncodedUpdates) -> None:
        """The queue keeps the whole entry alive, so all its levels count against the bound."""
        if self._subscriptions:
            job = self._updates(list(self._subscriptions.values()), encoded)
            self._queue(job, encoded.size + len(self._subscriptions), is_live=True)

    def on_ranges(self, changed: Collection[str]) -> None:
        if subscriptions := [one for one in self._subscriptions.values() if one.request.wants_range]:
            job = self._range_updates(subscriptions, changed, self._dispatcher.position)
            self._queue(job, len(changed) + len(subscriptions), is_live=True)

    def follow(self, grant: Grant) -> None:
        """A subscription that an edit of the licence changes is made anew, which drops what it had queued."""
        before, self._grant = self._grant, grant
        for name, old in list(self._subscriptions.items()) if grant.indices != before.indices else ():
            if (request := old.request.under(grant)) != old.request:
                lost = [index for index in old.indices() if not grant.covers(index)]
                is_repeat = name in self._made_by_repeat
                self._cancel(name, may_be_unknown=False)
                self._queue(old.emptied(lost), len(lost))
                try:
                    if not (request.indices or request.is_wildcard):
                        raise RequestRefused(Why.PERMISSIONS, "no longer licensed")
                    self._subscribe(request, is_repeat)
                except RequestRefused as refused:
                    self._refuse(name, refused)

    def refresh(self) -> None:
        """Fresh snapshots, in place of levels that were missed."""
        if not self._is_refreshing:
            self._is_refreshing = True
            job = self._refreshed(list(self._subscriptions.values()), self._dispatcher.position)
            self._queue(job, len(self._subscriptions))

    def take(self) -> Iterator[Outgoing | None]:
        while self._jobs:
            job, weight, _ = self._jobs[0]
            yield from job
            self._jobs.popleft()
            self._backlog -= weight

    def _covers(self, index: str) -> bool:
        return self._grant.covers(index)

    def _start(self, name: str, body: Record, subscribes: bool, is_repeat: bool) -> None:
        if len(name) > LONGEST_REQUEST_ID:
            raise RequestRefused(None, f"MDReqID may have at most {LONGEST_REQUEST_ID} characters")
        if name in self._subscriptions and is_repeat:
            return
        # After our restart, an engine may send an old request again just before making it anew.
        if name in self._subscriptions and name not in self._made_by_repeat:
            raise RequestRefused(Why.DUPLICATE_ID, "this MDReqID is in use")
        request = read_request(body, self._catalogue.definitions, self._grant)
        if subscribes:
            self._subscribe(request, is_repeat)
        else:
            once = self._subscription(request)
            licensed = filter(self._covers, once.indices())  # when its turn comes
            self._queue(once.snapshots(self._dispatcher.position, licensed), len(once))
        named = EVERY_INDEX if request.is_wildcard else some(list(request.indices or ()))
        self._audit(AuditKind.USAGE, f"{'subscription to' if subscribes else 'snapshot of'} {named}")

    def _subscription(self, request: Request) -> Subscription:
        return Subscription(request, self._dispatcher, self._catalogue, self._options.entries_per_message)

    def _subscribe(self, request: Request, is_repeat: bool) -> None:
        self._add(request.id, subscription := self._subscription(request), is_repeat)
        self.has_asked_for_ranges |= request.wants_range
        snapshots = subscription.snapshots(self._dispatcher.position)
        self._queue(self._while_live(subscription, snapshots), len(subscription))

    def _refuse(self, name: str, refused: RequestRefused) -> None:
        why: list[Pair] = [(Tag.MD_REQ_REJ_REASON, refused.why)] if refused.why else []
        refusal = encode_fields([(Tag.MD_REQ_ID, name), *why, (Tag.TEXT, str(refused))])
        self._queue([Outgoing(MsgType.MARKET_DATA_REQUEST_REJECT, refusal)], len(refusal) // 10)
        # An unknown code is the counterparty's own text, which is kept nowhere.
        self._audit(AuditKind.REFUSAL, "no such index" if refused.why is Why.UNKNOWN_SYMBOL else str(refused))

    def _add(self, name: str, subscription: Subscription, is_repeat: bool) -> None:
        self._cancel(name, may_be_unknown=True)
        if len(self._subscriptions) >= MOST_REQUESTS:
            raise RequestRefused(Why.BANDWIDTH, f"a session may have {MOST_REQUESTS} subscriptions")
        if self._subscriptions and sum(self._subscribed.values()) + len(subscription) > MOST_SUBSCRIBED:
            raise RequestRefused(Why.BANDWIDTH, f"a session's requests may name {MOST_SUBSCRIBED} indices")
        self._subscriptions[name], self._subscribed[name] = subscription, len(subscription)
        if is_repeat:
            self._made_by_repeat.add(name)

    def _cancel(self, name: str, may_be_unknown: bool) -> None:
        if name in self._subscriptions:
            del self._subscriptions[name], self._subscribed[name]
            self._made_by_repeat.discard(name)
        elif not may_be_unknown:
            raise RequestRefused(None, "no subscription has this MDReqID")

    def _queue(self, job: Job, levels: int, is_live: bool = False) -> None:
        self._jobs.append((job, _LEAST_WEIGHT + levels, is_live))
        self._backlog += _LEAST_WEIGHT + levels

    def _updates(self, subscriptions: list[Subscription], encoded: EncodedUpdates) -> Job:
        for subscription in subscriptions:
            yield from self._while_live(subscription, subscription.updates(encoded))
            yield None

    def _range_updates(
        self, subscriptions: list[Subscription], changed: Collection[str], queued_at: StreamPosition
    ) -> Job:
        for subscription in subscriptions:
            yield from self._while_live(subscription, subscription.range_updates(changed, queued_at))
            yield None

    def _refreshed(self, subscriptions: list[Subscription], queued_at: StreamPosition) -> Job:
        self._is_refreshing = False
        for subscription in subscriptions:
            yield from self._while_live(subscription, subscription.snapshots(queued_at))

    def _while_live(self, subscription: Subscription, messages: Job) -> Job:
        return takewhile(lambda _: self._subscriptions.get(subscription.request.id) is subscription, messages)
