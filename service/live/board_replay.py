"""The board at any past time."""

import asyncio
from collections.abc import Sequence

from service.core.board import Board
from service.core.ticks import Ticks
from service.core.times import MILLISECOND
from service.live.recorded import Recorded
from service.live.recorded_reader import Entry
from service.store.archive_codec import decode_tick_chunk
from service.store.ledger.archive import BOARDS, Chunk
from service.store.stream_codec import Position, decode_board

_GIVEN_BACK_MS = 10_000  # within this, a calculator that outlived Redis has written its board back

_FAR_BEHIND_MS = 10_000


class BoardReplay:
    """The board as a calculator had it, moved forward through recorded ticks.

    With `hurries` it jumps to a later stored board when it is far behind, instead of reading every tick.
    """

    def __init__(self, recorded: Recorded, hurries: bool = False) -> None:
        self._recorded, self._hurries = recorded, hurries
        self._reader = recorded.tick_reader(0)
        self._epoch: str | None = None
        self._position = Position()
        self._time_ms = 0
        self._survivor: tuple[Board, int] | None = None
        self.board = Board()
        self.is_whole = True  # no tick that counts towards the board is known to be lost
        self.alternatives: list[Board] = []
        """Around a loss of Redis, a calculator either kept its board or started anew. This is the other."""

    async def advance_to(self, time_ns: int) -> None:
        time_ms = time_ns // MILLISECOND
        is_behind = self._hurries and time_ms - self._time_ms > _FAR_BEHIND_MS
        self._time_ms = time_ms
        if self._epoch is None or not self.is_whole or is_behind:
            await self._jump(time_ms)
        while entry := await self._reader.take(time_ms):
            await asyncio.to_thread(self._apply, [entry, *self._reader.at_hand(time_ms)])
        if self._survivor and self._survivor[1] < time_ms:
            self._survivor = None
        self.alternatives = [self._survivor[0]] if self._survivor else []
        if self._epoch and self._reader.coming_epoch != self._epoch:
            self.alternatives.append(Board())
        elif self._reader.is_before_gap:
            self.is_whole = False

    async def _jump(self, time_ms: int) -> None:
        recorded = self._recorded
        chunk = await asyncio.to_thread(recorded.archive.last_through, BOARDS, time_ms)
        saved = await recorded.store.ticks.checkpoint() if self._hurries else None
        if saved and max(self._position, chunk.last if chunk else Position()) < saved.position <= (
            time_ms + 1,
        ):
            self._start(saved.epoch, saved.position, await asyncio.to_thread(decode_board, saved.body))
        elif chunk and chunk.last > self._position:
            self._start(chunk.epoch, *await asyncio.to_thread(self._archived_board, chunk))

    def _archived_board(self, chunk: Chunk) -> tuple[Position, Board]:
        (position, snapshot), board = decode_tick_chunk(self._recorded.archive.parts(chunk))[0], Board()
        board.apply(snapshot)
        return position, board

    def _start(self, epoch: str, position: Position, board: Board) -> None:
        self.board, self._epoch, self._position, self.is_whole = board, epoch, position, True
        self._reader = self._recorded.tick_reader(position.ms)
        self._reader.start_after(epoch, position)

    def _apply(self, entries: Sequence[Entry[Ticks]]) -> None:
        for entry in entries:
            if self._epoch not in (None, entry.epoch):
                self._survivor = (self.board, entry.position.ms + _GIVEN_BACK_MS)
                self.board, self.is_whole = Board(), True
            self._epoch, self._position = entry.epoch, entry.position
            self.is_whole &= not entry.after_gap
            self.board.apply(entry.content)
            if self._survivor and entry.position.ms <= self._survivor[1]:
                self._survivor[0].apply(entry.content)


async def board_at(recorded: Recorded, time_ns: int) -> Board:
    replay = BoardReplay(recorded)
    await replay.advance_to(time_ns)
    return replay.board
