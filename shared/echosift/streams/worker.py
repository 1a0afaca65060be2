"""The worker loop of every stage: receive, compute, send. It keeps no state between sweeps."""

import logging
import threading
import time
from collections.abc import Callable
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
from echosift.streams.capacity import is_writable
from echosift.streams.entries import Entry, Ticket, entries_of, read_sweep, ticket_for
from echosift.streams.inbox import Delivery, Inbox
from echosift.streams.products import Product, code_version, pack_product, unpack_product
from echosift.streams.retry import RETRY_S, Retry
from echosift.streams.status import SECONDS_BUCKETS, Heartbeat, Pace
from echosift.streams.watchers import Watchers

MAX_ATTEMPTS = 3
_MAX_REFUSALS = 3
_OUTPUTS = {"filter_scan": (stages.Candidates, names.CANDIDATES), "estimator": (stages.Estimates, names.ESTIMATES)}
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
        self._in_hand: str | None = None
        self._working_on: tuple[Entry, Ticket] | None = None
        self._waiting = False  # for Redis, with an entry in hand
        self._retry, self._pace = Retry(self._join, self._stopping), Pace()

        def counter(name: str, text: str) -> Counter:
            return Counter(f"echosift_{name}", text, ["stage"], registry=registry).labels(inbox.stage)

        self._finished = counter("stage_sweeps", "Sweeps that this worker has passed on.")
        self._reclaims = counter("reclaims", "Entries taken over from a worker that stopped renewing them.")
        self._dead_letters = counter("dead_letters", "Sweeps that became a report with an error.")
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
        threading.Thread(target=self._renew, name="renew", daemon=True).start()
        while not self._stopping.is_set():
            if delivery := self._retry.until_done(self._inbox.receive):
                # The entry stays in hand while Redis is away or cannot write, so that an outage costs it no attempt.
                self._in_hand = delivery.entry.id
                try:
                    self._retry.until_done(partial(self._try, delivery), rejoin=False)
                finally:
                    self._in_hand, self._working_on, self._waiting = None, None, False

    def stop(self) -> None:
        self._stopping.set()

    def abandon(self, cause: str) -> None:
        """From another thread, report an error for the sweep in work: the next worker would take as long."""
        if work := self._working_on:
            entry, ticket = work
            with suppress(redis.RedisError):
                self._give_up(entry, ticket, Report(**ticket.model_dump(), error=f"{self._inbox.stage}: {cause}"))

    def handle(self, delivery: Delivery) -> None:
        """Compute and publish one entry's result. Only an outage of Redis leaves it pending."""
        started, entry = time.perf_counter(), delivery.entry
        try:
            first = self._inbox.stage == "filter_scan"
            ticket = ticket_for(entry) if first else Ticket.model_validate_json(entry.fields.get(b"ticket", b""))
        except ValidationError:
            _log.error("dropped entry %s, which no stage wrote", entry.id)
            self._inbox.discard(entry)
            return
        self._working_on = entry, ticket
        about = {"sensor_id": ticket.sensor_id, "sweep_id": ticket.sweep_id}
        if delivery.attempt > 1:
            self._reclaims.inc()
            _log.warning("reclaimed, attempt %d", delivery.attempt, extra=about)
        try:
            if delivery.attempt > MAX_ATTEMPTS:
                raise InputError(f"{MAX_ATTEMPTS} workers of the {self._inbox.stage} stage died on this sweep")
            published = self._insist(lambda: self._process(entry, ticket))
        except redis.RedisError:
            raise
        except Exception as error:
            expected = isinstance(error, InputError)
            _log.error("cannot be processed: %s", error, extra=about, exc_info=not expected)
            text = str(error) if expected else f"{self._inbox.stage} failed: {type(error).__name__}: {error}"
            text = text[:1000].encode(errors="replace").decode()
            published = self._give_up(entry, ticket, Report(**ticket.model_dump(), error=text))
            self._dead_letters.inc(published)
        self._finished.inc(published)
        seconds = time.perf_counter() - started
        self._seconds.observe(seconds)
        self._pace.add(seconds)
        _log.debug("done", extra=about)
        self._watchers.after()

    def _try(self, delivery: Delivery) -> None:
        """After a failure, nothing is computed again until Redis can take the result."""
        if self._waiting and not is_writable(self._client):
            raise redis.ConnectionError("it cannot write")
        self._waiting = True
        self.handle(delivery)

    def _insist(self, step: Callable[[], bool]) -> bool:
        """A step that Redis keeps refusing while it takes other writes is at fault itself: waiting cannot help."""
        for _ in range(_MAX_REFUSALS):
            try:
                return step()
            except redis.RedisError as error:
                if "NOGROUP" in str(error) or not is_writable(self._client):
                    raise
                cause = str(error)
        raise InputError(f"Redis keeps refusing this sweep or its report, which may be too large for it: {cause}")

    def _process(self, entry: Entry, ticket: Ticket) -> bool:
        return self._forward_or_finish(entry, ticket, run_stage(self._load(entry, ticket), ticket))

    def _give_up(self, entry: Entry, ticket: Ticket, report: Report) -> bool:
        """The dead letter goes without the sweep's bytes, if those are what Redis refuses."""
        try:
            return self._inbox.finish(entry, ticket, report, self._origin(ticket))
        except redis.RedisError:
            if not is_writable(self._client):
                raise
        return self._inbox.finish(entry, ticket, report)

    def _load(self, entry: Entry, ticket: Ticket) -> Sweep | Product:
        if self._inbox.stage != "filter_scan":
            if entry.fields.get(b"code") == code_version().encode():
                return unpack_product(entry.fields[b"product"], entry.data(self._client))
            entry = self._origin(ticket) or Entry(ticket.origin, {})
        stored, radio = read_sweep(self._client, entry)
        ticket.method = radio.processing.method  # so that a report with an error names it too
        sweep = arrange(stored, radio)
        if self._inbox.stage == "filter_scan":
            self._watchers.before(ticket, stored, sweep)
        return sweep

    def _forward_or_finish(self, entry: Entry, ticket: Ticket, result: Product | Report) -> bool:
        """Hand the result to the next stage. Where that cannot be, run the remaining stages here."""
        # A worker that had to start again from the sweep never sends work backwards, so mixed releases cannot loop.
        own_kind, stream = _OUTPUTS.get(self._inbox.stage, ((), ""))
        if isinstance(result, own_kind) and not isinstance(result, Report):
            text, data = pack_product(result)
            fields = {"ticket": ticket.model_dump_json(), "code": code_version(), "product": text}
            try:
                return self._inbox.forward(entry, stream, fields, data)
            except redis.RedisError:
                # The result is too large for Redis, or for its free memory. The report is small, and frees some.
                if not is_writable(self._client):
                    raise
            del data
        while not isinstance(result, Report):
            result = run_stage(result, ticket)
        return self._inbox.finish(entry, ticket, result)

    def _origin(self, ticket: Ticket) -> Entry | None:
        rows = cast(list[object], self._client.xrange(names.SWEEPS, ticket.origin, ticket.origin))
        return next(iter(entries_of(rows)), None)

    def _join(self) -> None:
        self._inbox.join()
        _log.info("reading its stream")

    def _renew(self) -> None:
        while True:
            with suppress(redis.RedisError):
                rate_hz, seconds = self._pace.read()
                self._inbox.renew(self._in_hand, Heartbeat(stage=self._inbox.stage, rate_hz=rate_hz, seconds=seconds))
            if self._stopping.wait(1 if self.connected else RETRY_S):
                return
