"""One process's turn at a contribution: store a batch, send it until it is taken, and move on."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus

from indexbeat.intraday.adapters import PublisherContext
from indexbeat.model.times import DAY
from indexbeat.runtime.access import AuditKind
from indexbeat.runtime.dispatch.dispatcher import Listener
from indexbeat.runtime.retrying import backoff_s
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat.store.ledger.checkpoints import PublisherCheckpoint
from indexbeat_publishers.contribution.batches import Batcher, narrowed
from indexbeat_publishers.contribution.endpoint import Endpoint, Failure
from indexbeat_publishers.contribution.licence import Licence, current_licence
from indexbeat_publishers.contribution.options import ContributionOptions
from indexbeat_publishers.contribution.progress import DeliveryBatch, DeliveryProgress, Loss
from indexbeat_publishers.contribution.reporting import BEHIND, FAILING, LOST, UNLICENSED, DeliveryReporter
from indexbeat_publishers.contribution.source import LevelSource

FAILURES_TO_ALERT = 3
BEHIND_S = 60
LONGEST_RETRY_AFTER_S = 300
_POLL_S = 1
_IDLE_SAVE_MS = 60_000


def pause_s(options: ContributionOptions, failures: int, asked_s: float) -> float:
    own_s = backoff_s(options.first_retry, options.longest_retry, failures)
    return max(own_s, min(asked_s, LONGEST_RETRY_AFTER_S))


class Delivery:
    def __init__(
        self,
        context: PublisherContext,
        options: ContributionOptions,
        endpoint: Endpoint,
        reporter: DeliveryReporter,
        checkpoint: PublisherCheckpoint,
        progress: DeliveryProgress,
    ) -> None:
        self._context, self._options, self._endpoint, self._reporter = context, options, endpoint, reporter
        self._checkpoint, self._progress = checkpoint, progress
        self._saved, self._source = progress.model_copy(), LevelSource(context, progress)
        self._most_items = options.levels_per_request
        self._has_news = asyncio.Event()

    async def run(self) -> None:
        """Until cancelled, or until Redis or the ledger fails or the checkpoint is taken over."""
        listener = Listener(self._on_entry, self._has_news.set)
        self._context.dispatcher.listeners.append(listener)
        self._source.note_head()
        try:
            if self._progress.pending:
                await self._deliver(self._progress.pending)
            while True:
                self._has_news.clear()
                if await self._catch_up():
                    await self._rest()
        finally:
            self._context.dispatcher.listeners.remove(listener)

    def _on_entry(self, _: LevelEntry) -> None:
        self._source.note_head()
        self._has_news.set()

    async def _catch_up(self) -> bool:
        """False if it stopped early, because batches are now to be made another way."""
        progress, licence, most_items = self._progress, await self._licence(), self._most_items
        batcher = Batcher(licence.wanted, self._options.closes_only, most_items, self._on_gap)
        async for made in batcher.batches(self._source.entries(), progress.cursor, progress.sequence):
            if isinstance(made, DeliveryBatch):
                await self._deliver(made)
                if most_items != self._most_items or licence != await self._licence():
                    return False
            else:
                progress.cursor = made
        return True

    async def _deliver(self, batch: DeliveryBatch) -> None:
        progress, reporter, failures = self._progress, self._reporter, 0
        progress.pending, reporter.waiting_since_ns = batch, batch.time_ns
        while failure := await self._attempt(batch):
            reporter.failed()
            if failure.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE and batch.levels > 1:
                self._most_items, progress.pending = min(self._most_items, batch.levels) // 2 or 1, None
                return
            failures += 1
            if failures >= FAILURES_TO_ALERT or failure.needs_a_person:
                reporter.alert(FAILING, f"{failure.cause}; levels wait, and none is skipped")
            await asyncio.sleep(pause_s(self._options, failures, failure.retry_after_s))
        reporter.delivered(batch.levels)
        reporter.alert(FAILING, None)
        progress.cursor, progress.sequence, progress.pending = batch.end, progress.sequence + 1, None

    async def _attempt(self, batch: DeliveryBatch) -> Failure | None:
        if self._progress != self._saved:
            await self._save()
        self._report()
        licence = await self._licence()
        body = narrowed(batch, licence.wanted, licence.levels_only).encode()
        if not (failure := await self._endpoint.post(batch.id, body)) and (key := self._options.key):
            sent = f"sent by publishers.{self._context.name}"
            self._context.keys.trail.record(AuditKind.USAGE, key, "contribution", None, sent, len(body))
        return failure

    async def _licence(self) -> Licence:
        """Waits until there is one in force."""
        context = self._context
        while True:
            licence = current_licence(self._options, context.keys, context.service.catalogue.definitions)
            self._reporter.alert(UNLICENSED, licence.problem)
            if licence.in_force:
                return licence
            await asyncio.sleep(_POLL_S)

    async def _rest(self) -> None:
        self._reporter.waiting_since_ns = None
        self._reporter.alert(FAILING, None)
        self._report()
        unsaved_ms = self._progress.cursor.position.ms - self._saved.cursor.position.ms
        if self._saved.pending or unsaved_ms > _IDLE_SAVE_MS:
            await self._save()
        with suppress(TimeoutError):
            async with asyncio.timeout(_POLL_S):
                await self._has_news.wait()

    async def _save(self) -> None:
        saving = self._progress.model_copy()
        await self._checkpoint.save(saving.model_dump(mode="json"))
        self._saved = saving

    def _on_gap(self, notice: Mapping[str, str]) -> None:
        message = (
            f"levels between {notice['after']} and {notice['before']} were lost before they could be sent"
        )
        self._progress.loss = Loss(found_ns=self._context.service.clock.now_ns(), message=message)

    def _report(self) -> None:
        reporter, loss = self._reporter, self._progress.loss
        is_behind = reporter.lag_s() > BEHIND_S
        reporter.alert(BEHIND, f"the vendor is over {BEHIND_S} s behind" if is_behind else None)
        is_recent = loss and self._context.service.clock.now_ns() - loss.found_ns < DAY
        reporter.alert(LOST, loss.message if loss and is_recent else None)
