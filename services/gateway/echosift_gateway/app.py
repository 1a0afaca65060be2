"""Puts the gateway together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing

import redis
from fastapi import FastAPI, Request, Response
from prometheus_client import CollectorRegistry

from echosift.files.containers import TooLargeError
from echosift.runtime.app import problem, service_app
from echosift.runtime.data_folder import make_private
from echosift.runtime.settings import Settings
from echosift.runtime.threads import in_background, watched
from echosift.runtime.uploads import RETRY
from echosift.streams.blobs import StoreError
from echosift.streams.broker import Broker
from echosift.streams.queue import Queue
from echosift_gateway.feeds import configured_links
from echosift_gateway.feeds.feed import Feed
from echosift_gateway.feeds.webhook import TABLES, Webhook
from echosift_gateway.page.engineer_view import add_page
from echosift_gateway.page.operator_view import operator_routes
from echosift_gateway.page.site_view import SiteViews
from echosift_gateway.pipeline.admission import Admission
from echosift_gateway.pipeline.collector import Collector
from echosift_gateway.pipeline.disk import Disk
from echosift_gateway.pipeline.gauges import Gauges
from echosift_gateway.pipeline.readiness import PipelineReadiness, explain_outage
from echosift_gateway.pipeline.report_monitor import ReportMonitor
from echosift_gateway.pipeline.status import StatusReader
from echosift_gateway.pipeline.track_collector import TrackCollector
from echosift_gateway.pipeline.upkeep import Upkeep
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.routes.alerts import alert_routes
from echosift_gateway.routes.events import Doorbell
from echosift_gateway.routes.memory import memory_routes
from echosift_gateway.routes.operation import operation_routes
from echosift_gateway.routes.reports import report_routes
from echosift_gateway.routes.sensors import sensor_routes
from echosift_gateway.routes.simulator import SimulatorLink
from echosift_gateway.routes.sites import site_routes
from echosift_gateway.routes.tracks import track_routes
from echosift_gateway.site_health.watch import SiteWatch
from echosift_gateway.store.database import UnusableError
from echosift_gateway.store.opening import open_database
from echosift_gateway.store.reports import Store
from echosift_gateway.store.searcher import Searcher


def create_app(settings: Settings) -> FastAPI:
    if settings.database_url is None:
        make_private(settings.data_dir)
    registry = CollectorRegistry()
    client = Broker.at(settings.redis_address)
    queue = Queue(client, settings.spool_dir, sync=settings.sync)
    database = open_database(settings)
    store = Store(database)
    sensors = Sensors(client, database, settings.max_sensors)
    monitor = ReportMonitor(store, settings.max_sensors, registry)
    collector = Collector(client, store, sensors, monitor, settings, registry)
    disk = Disk(settings)
    readiness = PipelineReadiness(queue, collector, disk)
    admission = Admission(queue, sensors, collector, disk, readiness, settings)
    upkeep = Upkeep(queue, store, disk, readiness, settings)
    track_collector = TrackCollector(client, store, settings, registry)
    searcher = Searcher(database)
    doorbells = {table: Doorbell() for table in TABLES.values()}
    url = settings.webhook_url.get_secret_value() if settings.webhook_url else None
    webhooks = {TABLES[each]: Webhook(url, store, settings, registry, each) for each in settings.webhook_items if url}
    for table, doorbell in doorbells.items():
        listeners = monitor.listeners if table == "reports" else track_collector.listeners[table]
        listeners += [doorbell.ring, webhooks[table].wake.set] if table in webhooks else [doorbell.ring]

    watch = SiteWatch(client, store, sensors)
    feeds = [Feed(link, client, store, sensors.sites, watch.warnings) for link in configured_links(settings)]
    senders: list[Webhook | Feed] = [*webhooks.values(), *feeds]

    def warnings() -> list[str]:
        faults = track_collector.fault, *(sender.fault for sender in senders)
        return [*upkeep.warnings(), *filter(None, faults)]

    status_reader = StatusReader(client, sensors, monitor, disk, warnings)
    registry.register(Gauges(status_reader))

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        for doorbell in doorbells.values():
            doorbell.loop = asyncio.get_running_loop()
        async with AsyncExitStack() as running:
            running.enter_context(closing(database))
            running.enter_context(client)
            for sender in senders:
                await running.enter_async_context(in_background(sender.run, sender.stop))
            await running.enter_async_context(in_background(upkeep.run, upkeep.stop))
            await running.enter_async_context(watched(track_collector, settings.step_limit_s))
            await running.enter_async_context(watched(collector, settings.step_limit_s))
            yield

    app = service_app("gateway", settings, registry=registry, faults=readiness.faults, lifespan=lifespan)
    app.include_router(sensor_routes(queue, sensors, monitor.health, admission))
    app.include_router(site_routes(sensors, watch))
    app.include_router(memory_routes(client, sensors))
    app.include_router(report_routes(store, searcher, doorbells["reports"]))
    app.include_router(alert_routes(store, searcher, doorbells["alerts"], doorbells["track_states"]))
    app.include_router(operation_routes(client, status_reader))
    simulator = SimulatorLink(settings)
    app.include_router(track_routes(client))
    app.include_router(simulator.routes())
    views = SiteViews(client, store, sensors)
    app.include_router(operator_routes(sensors, views, watch, status_reader, settings))
    add_page(app, client, views, sensors, status_reader, simulator, settings)
    _explain_failures(app)
    return app


def _explain_failures(app: FastAPI) -> None:
    @app.exception_handler(TooLargeError)
    async def too_large(_request: Request, error: TooLargeError) -> Response:
        return problem(413, str(error))

    @app.exception_handler(UnusableError)
    async def cannot_store(_request: Request, error: UnusableError) -> Response:
        return problem(error.status, str(error), RETRY)

    @app.exception_handler(redis.RedisError)
    @app.exception_handler(StoreError)
    async def cannot_queue(_request: Request, error: Exception) -> Response:
        return problem(*explain_outage(error), RETRY)
