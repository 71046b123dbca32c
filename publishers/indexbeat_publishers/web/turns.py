"""Slow requests take turns, so that they never crowd out a level, and no key crowds out another."""

import asyncio
from collections import Counter, deque
from contextvars import ContextVar

from indexbeat.runtime.access import LOCAL, Grant
from indexbeat.runtime.authorising import OverShare
from indexbeat_publishers.web.routing import Site

caller: ContextVar[Grant] = ContextVar("caller", default=LOCAL)
"""Whose request this task is answering. The server sets it, so no route can forget to share."""


class Turns:
    """Keys are served in rotation, and half of the places are kept for keys that have none.

    `most_waiting` is for each key. A request that has waited `patience_s` is refused.
    """

    def __init__(self, at_once: int = 1, most_waiting: int = 64, patience_s: float | None = None) -> None:
        self._at_once, self._most_waiting, self._patience_s = at_once, most_waiting, patience_s
        self._running: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    async def __aenter__(self) -> None:
        name = _name()
        if len(self._waiting.get(name, ())) >= self._most_waiting:
            raise OverShare("too many such requests of this key are waiting", retry_s=2)
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(name, deque()).append(turn)
        self._give_turns()
        try:
            if not turn.done():
                await asyncio.wait([turn], timeout=self._patience_s)
            if not turn.done():
                raise OverShare("too many such requests are under way", retry_s=10)
        except BaseException:
            if turn.done():
                self._end(name)
            else:
                self._waiting[name].remove(turn)
                if not self._waiting[name]:
                    del self._waiting[name]
            raise

    async def __aexit__(self, *_: object) -> None:
        self._end(_name())

    def _end(self, name: str) -> None:
        self._running[name] -= 1
        if name in self._waiting:  # it goes behind those who came while it ran
            self._waiting[name] = self._waiting.pop(name)
        self._give_turns()

    def _give_turns(self) -> None:
        while (name := next(filter(self._may_start, self._waiting), None)) is not None:
            queue = self._waiting.pop(name)
            self._running[name] += 1
            queue.popleft().set_result(None)
            if queue:
                self._waiting[name] = queue

    def _may_start(self, name: str) -> bool:
        wants_more = name and self._running[name]
        return self._running.total() < (self._at_once // 2 if wants_more else self._at_once)


def _name() -> str:
    """Empty where there are no keys, and so nobody to share with."""
    return "" if (grant := caller.get()) is LOCAL else grant.name


def history_turns(_: Site) -> Turns:
    """For `Site.part`: all the queries of the past share these."""
    return Turns(at_once=2)
