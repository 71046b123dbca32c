"""Work that clients ask for is done in slices, so that the event loop is soon back to write a level.

A turn of the loop has one slice, however many tasks want it. They have it in rotation.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Generator, Iterable
from time import monotonic
from typing import TypeVar
from weakref import WeakKeyDictionary

SLICE_S = 0.002
LONGEST_SLICE_S = 0.006
Item = TypeVar("Item")
Result = TypeVar("Result")
Steps = Generator[None, None, Result]
"""Work that yields wherever it may be paused."""


class _Rota:
    def __init__(self) -> None:
        self.ends_s: float | None = None  # of the slice; None while there is none, and nobody waits
        self._ended_s = 0.0
        self._waiting: deque[asyncio.Future[None]] = deque()

    async def wait(self, is_urgent: bool) -> None:
        loop = asyncio.get_running_loop()
        length_s = SLICE_S
        if self.ends_s is not None:
            self._ended_s = monotonic()
            turn = loop.create_future()
            (self._waiting.appendleft if is_urgent else self._waiting.append)(turn)
            try:
                await turn
            except asyncio.CancelledError:
                if not turn.cancelled():  # it had been given the slice
                    self._pass_on()
                raise
            # It grows with the loop's other work, or a busy feed would starve every request.
            length_s = min(max(SLICE_S, monotonic() - self._ended_s), LONGEST_SLICE_S)
        self.ends_s = monotonic() + length_s
        loop.call_soon(self._pass_on)

    def _pass_on(self) -> None:
        self.ends_s = None
        while self._waiting:
            if not (turn := self._waiting.popleft()).cancelled():
                self.ends_s = 0  # it is spoken for
                turn.set_result(None)
                return


_rotas: WeakKeyDictionary[asyncio.AbstractEventLoop, _Rota] = WeakKeyDictionary()


def _rota() -> _Rota:
    loop = asyncio.get_running_loop()
    return _rotas.get(loop) or _rotas.setdefault(loop, _Rota())


async def give_way(is_urgent: bool = False) -> None:
    """Call it before a piece of work. It waits only if this turn's slice is used up, or is another's."""
    if monotonic() >= ((rota := _rota()).ends_s or 0):
        await rota.wait(is_urgent)


async def in_slices(items: Iterable[Item], is_urgent: bool = False) -> AsyncIterator[Item]:
    rota = _rota()
    await give_way(is_urgent)
    for item in items:
        yield item
        if monotonic() >= (rota.ends_s or 0):
            await rota.wait(is_urgent)


async def sliced(steps: Steps[Result]) -> Result:
    rota = _rota()
    while True:
        if monotonic() >= (rota.ends_s or 0):
            await rota.wait(False)
        try:
            next(steps)
        except StopIteration as done:
            result: Result = done.value
            return result


def at_once(steps: Steps[Result]) -> Result:
    while True:
        try:
            next(steps)
        except StopIteration as done:
            result: Result = done.value
            return result
