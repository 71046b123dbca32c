"""A board kept up with the tick stream."""

import asyncio

from service.core.board import Board
from service.store.stream_codec import Position, decode_board, decode_ticks, encode_board
from service.store.streams import END, Page
from service.store.tick_stream import Checkpoint, TickStream


class BoardFollower:
    def __init__(self, stream: TickStream) -> None:
        self._stream = stream
        self._reading = asyncio.Lock()
        self.board = Board()
        self.epoch: str | None = None
        self.position = Position()
        self.bytes_since_checkpoint = 0
        self.holds_lost_ticks = False  # Redis lost its data, and the board still has what it knew

    async def catch_up(self, through_ms: int = END.ms, *, seal: bool = False) -> None:
        """A first call, or one after a gap, may start from a checkpoint that is later than `through_ms`."""
        async with self._reading:
            if self.epoch is None:
                await self._restore(await self._stream.state())
            while True:
                page = await self._stream.read(self.position, through_ms, seal=seal)
                if page.epoch != self.epoch:
                    self.epoch, self.position, self.holds_lost_ticks = page.epoch, Position(), True
                elif page.trimmed > self.position:
                    await self._restore(page)
                else:
                    for self.position, body in page.entries:
                        self.board.apply(decode_ticks(body))
                        self.bytes_since_checkpoint += len(body)
                    if not page.has_more:
                        return

    async def save_checkpoint(self) -> None:
        assert self.epoch is not None
        checkpoint = Checkpoint(self.epoch, self.position, encode_board(self.board))
        await self._stream.save_checkpoint(checkpoint)
        self.bytes_since_checkpoint = 0

    async def _restore(self, state: Page) -> None:
        checkpoint = await self._stream.checkpoint()
        if checkpoint and checkpoint.epoch == state.epoch and checkpoint.position > self.position:
            self.board, self.position = decode_board(checkpoint.body), checkpoint.position
        self.epoch, self.position = state.epoch, max(self.position, state.trimmed)
