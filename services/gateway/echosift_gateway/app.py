"""Puts the gateway together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import cast

import redis
from fastapi import FastAPI, Request, Response
from prometheus_client import CollectorRegistry

from echosift.files.containers import TooLargeError
from echosift.runtime.app import in_background, problem, service_app
from echosift.runtime.settings import Settings
from echosift.streams import names
from echosift_gateway.collector import Collector
from echosift_gateway.report_routes import Doorbell, report_routes
from echosift_gateway.sensor_routes import RETRY, sensor_routes
from echosift_gateway.sensors import Sensors
from echosift_gateway.store import Store


def create_app(settings: Settings) -> FastAPI:
    registry, client = CollectorRegistry(), names.connect(settings.redis_address)
    store, doorbell = Store(settings.data_dir / "reports.sqlite3"), Doorbell()
    sensors = Sensors(client, store, settings.max_sensors)
    collector = Collector(client, store, sensors, settings, registry, doorbell.ring)

    def checks() -> dict[str, bool]:
        try:
            alive = cast(list[bytes | None], client.mget(map(names.alive_key, names.STAGE_INPUTS)))
        except redis.RedisError:
            return {"redis": False}
        stages = {str(stage): worker is not None for stage, worker in zip(names.STAGE_INPUTS, alive, strict=True)}
        return {"redis": True, "store": collector.storing, **stages}

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        doorbell.loop = asyncio.get_running_loop()
        with closing(store), client:
            async with in_background(collector.run, collector.stop):
                yield

    app = service_app("gateway", settings, registry=registry, checks=checks, lifespan=lifespan)
    app.include_router(sensor_routes(client, sensors, settings))
    app.include_router(report_routes(store, doorbell))

    @app.exception_handler(TooLargeError)
    async def refuse_size(_request: Request, error: TooLargeError) -> Response:
        return problem(413, str(error))

    @app.exception_handler(redis.RedisError)
    async def refuse_for_now(_request: Request, error: redis.RedisError) -> Response:
        if isinstance(error, redis.OutOfMemoryError):
            return problem(429, "Redis is out of memory", RETRY)
        return problem(503, "Redis is away", RETRY)

    return app
