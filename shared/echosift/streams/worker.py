"""The worker loop of every stage: receive, compute, send. It keeps no state between sweeps."""

import logging
import threading
import time
from contextlib import suppress
from functools import partial
from typing import cast

import redis
from prometheus_client import CollectorRegistry, Counter, Histogram
from pydantic import ValidationError

from echosift.dsp import stages
from echosift.dsp.sweep import Sweep
from echosift.errors import InputError
from echosift.files.layout import arrange
from echosift.schemas.report import Report
from echosift.streams import names
from echosift.streams.capacity import is_outage, require_writable
from echosift.streams.entries import Entry, NoDataError, Ticket, entries_of, read_header, ticket_for
from echosift.streams.inbox import Inbox
from echosift.streams.messages import unpack_sweep
from echosift.streams.products import Product, code_version, pack_product, unpack_product
from echosift.streams.retry import RETRY_S, Retry
from echosift.streams.skipping import SkippedError, skip_if_ended, skip_if_old
from echosift.streams.sorter import join_sorters, sort_next
from echosift.streams.status import SECONDS_BUCKETS, Heartbeat, Pace
from echosift.streams.turns import Delivery
from echosift.streams.watchers import Watchers

MAX_ATTEMPTS = 3
_MAX_REFUSALS = 3
_OUTPUTS = {"filter_scan": stages.Candidates, "estimator": stages.Estimates}
_log = logging.getLogger(__name__)


def run_stage(work: Sweep | Product, ticket: Ticket) -> Product | Report:
    """Whichever stage comes next."""
    if isinstance(work, Sweep):
        return stages.filter_scan(work)
    if isinstance(work, stages.Candidates):
        return stages.estimate(work)
    return stages.confirm(work, ticket.sensor_id, ticket.sweep_id, ticket.time)


class Worker:
    def __init__(self, inbox: Inbox, registry: CollectorRegistry) -> None:
        self._inbox, self._client = inbox, inbox.client
        self._stopping = threading.Event()
        self._watchers = Watchers(inbox.client)
        self._in_hand: Delivery | None = None
        self._working_on: tuple[Delivery, Ticket] | None = None
        self._waiting = False  # for Redis, with an entry in hand
        self._retry, self._pace = Retry(inbox.join, self._stopping), Pace()

        def counter(name: str, text: str) -> Counter:
            return Counter(f"echosift_{name}", text, ["stage"], registry=registry).labels(inbox.stage)

        self._finished = counter("stage_sweeps", "Sweeps that this worker has passed on.")
        self._reclaims = counter("reclaims", "Entries taken over from a worker that stopped renewing them.")
        self._dead_letters = counter("dead_letters", "Sweeps that became a report with an error.")
        self._skips = Counter(
            "echosift_skipped", "Sweeps reported unprocessed.", ["stage", "reason"], registry=registry
        )
        self._seconds = Histogram(
            "echosift_stage_seconds", "Time spent on one sweep.", ["stage"], buckets=SECONDS_BUCKETS, registry=registry
        ).labels(inbox.stage)

    @property
    def connected(self) -> bool:
        return self._retry.joined

    @property
    def busy_s(self) -> float:
        return self._retry.busy_s

    def run(self) -> None:
        """Work until `stop`, through any outage of Redis. The entry in hand is finished first."""
        _log.info("taking sweeps")
        threading.Thread(target=self._renew, name="renew", daemon=True).start()
        if self._inbox.is_first:
            threading.Thread(target=self._sort, name="sort", daemon=True).start()
        while not self._stopping.is_set():
            if delivery := self._retry.until_done(self._inbox.receive):
                # The entry stays in hand while Redis is away or cannot write, so that an outage costs it no attempt.
                self._in_hand = delivery
                try:
                    self._retry.until_done(partial(self._try, delivery), rejoin=False)
                finally:
                    self._in_hand, self._working_on, self._waiting = None, None, False

    def stop(self) -> None:
        self._stopping.set()

    def abandon(self, cause: str) -> None:
        """From another thread, report an error for the sweep in work: the next worker would take as long."""
        if work := self._working_on:
            delivery, ticket = work
            with suppress(redis.RedisError):
                self._give_up(delivery, ticket, Report(**ticket.model_dump(), error=f"{self._inbox.stage}: {cause}"))

    def handle(self, delivery: Delivery) -> None:
        """Compute and publish one entry's result. Only an outage of Redis leaves it pending."""
        started, entry = time.perf_counter(), delivery.entry
        try:
            own = self._inbox.is_first and b"ticket" not in entry.fields
            ticket = ticket_for(entry) if own else Ticket.model_validate_json(entry.fields.get(b"ticket", b""))
        except ValidationError:
            _log.error("dropped entry %s, which no stage wrote", entry.id)
            self._inbox.discard(delivery)
            return
        ticket.place = ticket.place or entry.id
        self._working_on = delivery, ticket
        about = {"sensor_id": ticket.sensor_id, "sweep_id": ticket.sweep_id}
        if delivery.attempt > 1:
            self._reclaims.inc()
            _log.warning("reclaimed, attempt %d", delivery.attempt, extra=about)
        try:
            if delivery.attempt > MAX_ATTEMPTS:
                raise InputError(f"{MAX_ATTEMPTS} workers of the {self._inbox.stage} stage died on this sweep")
            published = self._insist(delivery, ticket)
        except redis.RedisError:
            raise
        except SkippedError as skip:
            published = self._inbox.finish(delivery, ticket, Report(**ticket.model_dump(), error=str(skip)))
            self._skips.labels(self._inbox.stage, skip.reason).inc(published)
            _log.debug("%s", skip, extra=about)
            return
        except Exception as error:
            expected = isinstance(error, InputError)
            _log.error("cannot be processed: %s", error, extra=about, exc_info=not expected)
            text = str(error) if expected else f"{self._inbox.stage} failed: {type(error).__name__}: {error}"
            text = text[:1000].encode(errors="replace").decode()
            published = self._give_up(delivery, ticket, Report(**ticket.model_dump(), error=text))
            self._dead_letters.inc(published)
        self._finished.inc(published)
        seconds = time.perf_counter() - started
        self._seconds.observe(seconds)
        self._pace.add(seconds)
        _log.debug("done", extra=about)
        self._watchers.after()

    def _try(self, delivery: Delivery) -> None:
        """After a failure, nothing is computed again until Redis can take the result."""
        if self._waiting:
            require_writable(self._client, delivery.lane)
        self._waiting = True
        self.handle(delivery)

    def _insist(self, delivery: Delivery, ticket: Ticket) -> bool:
        """A step that Redis keeps refusing while it takes other writes is at fault itself: waiting cannot help."""
        for _ in range(_MAX_REFUSALS):
            try:
                return self._forward_or_finish(delivery, ticket, run_stage(self._load(delivery, ticket), ticket))
            except redis.RedisError as error:
                if "NOGROUP" in str(error) or is_outage(self._client, delivery.lane, error):
                    raise
                cause = str(error)
        raise InputError(f"Redis keeps refusing this sweep or its report, which may be too large for it: {cause}")

    def _give_up(self, delivery: Delivery, ticket: Ticket, report: Report) -> bool:
        """The dead letter goes without the sweep's bytes, if those are what Redis refuses."""
        try:
            return self._inbox.finish(delivery, ticket, report, self._origin(ticket))
        except redis.RedisError as error:
            if is_outage(self._client, delivery.lane, error):
                raise
        return self._inbox.finish(delivery, ticket, report)

    def _load(self, delivery: Delivery, ticket: Ticket) -> Sweep | Product:
        entry, first = delivery.entry, self._inbox.is_first
        skip_if_ended(delivery, ticket)
        if not first:
            skip_if_old(delivery, ticket, begun=True)
            if entry.fields.get(b"code") == code_version().encode():
                with suppress(NoDataError):  # the sweep may still be there
                    return unpack_product(entry.fields[b"product"], entry.data(self._client))
        if ticket.is_public or not first:
            entry = self._origin(ticket) or Entry(ticket.origin, {})
        header, radio = read_header(self._client, entry)
        ticket.method = radio.processing.method  # so that a report with an error names it too
        ticket.max_age_s = radio.processing.max_age_s
        if first:
            skip_if_old(delivery, ticket, begun=False)
        stored = unpack_sweep(header, entry.data(self._client))
        sweep = arrange(stored, radio)
        if first:
            self._watchers.before(delivery, ticket, stored, sweep)
        return sweep

    def _forward_or_finish(self, delivery: Delivery, ticket: Ticket, result: Product | Report) -> bool:
        """Hand the result to the next stage. Where that cannot be, run the remaining stages here."""
        # A worker that had to start again from the sweep never sends work backwards, so mixed releases cannot loop.
        if isinstance(result, _OUTPUTS.get(self._inbox.stage, ())) and not isinstance(result, Report):
            following = names.STAGES[names.STAGES.index(self._inbox.stage) + 1]
            text, data = pack_product(result)
            fields = {"ticket": ticket.model_dump_json(), "code": code_version(), "product": text}
            try:
                return self._inbox.forward(delivery, following, fields, data)
            except redis.RedisError as error:
                # The result is too large for Redis, or for its free memory. The report is small, and frees some.
                if is_outage(self._client, delivery.lane, error):
                    raise
            del data
        while not isinstance(result, Report):
            result = run_stage(result, ticket)
        return self._inbox.finish(delivery, ticket, result)

    def _origin(self, ticket: Ticket) -> Entry | None:
        rows = cast(list[object], self._client.xrange(ticket.origin_stream, ticket.origin, ticket.origin))
        return next(iter(entries_of(rows)), None)

    def _sort(self) -> None:
        """Beside the work, so that a producer's sweep is in line by the time that the one in hand is done."""
        retry = Retry(partial(join_sorters, self._client), self._stopping, complaint="cannot read the public stream")
        while not self._stopping.is_set():
            retry.until_done(partial(sort_next, self._client))

    def _renew(self) -> None:
        while True:
            with suppress(redis.RedisError):
                rate_hz, seconds = self._pace.read()
                self._inbox.renew(self._in_hand, Heartbeat(stage=self._inbox.stage, rate_hz=rate_hz, seconds=seconds))
            if self._stopping.wait(1 if self.connected else RETRY_S):
                return
