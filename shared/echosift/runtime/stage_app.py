"""A stage as a service: the worker loop behind health, readiness and metrics."""

from fastapi import FastAPI
from prometheus_client import CollectorRegistry

from echosift.runtime.app import service_app, watched
from echosift.runtime.settings import Settings
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.inbox import Inbox
from echosift.streams.worker import Worker


def stage_app(stage: names.StageName, settings: Settings) -> FastAPI:
    registry = CollectorRegistry()
    worker = Worker(Inbox(Broker.at(settings.redis_address, settings.spool_dir), stage), registry)
    return service_app(
        stage,
        settings,
        registry=registry,
        checks=lambda: {"redis": worker.connected},
        lifespan=lambda _app: watched(worker, settings.step_limit_s, worker.abandon),
    )
