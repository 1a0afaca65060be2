"""The FastAPI shell of every service: health, readiness, metrics and errors."""

import asyncio
import logging
import os
import threading
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from importlib.metadata import version
from typing import Any, Protocol

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from echosift.errors import EchosiftError, InputError
from echosift.runtime.access import Guard
from echosift.runtime.bodies import JsonRoute
from echosift.runtime.settings import Settings
from echosift.schemas.base import explain

_LONGEST_DETAIL = 2000
_WATCH_S = 0.5
_log = logging.getLogger(__name__)


class Problem(BaseModel):
    """Every refusal has this form."""

    detail: str


class Readiness(BaseModel):
    ready: bool
    checks: dict[str, bool]


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    """A cause may quote the request, so it is cut short."""
    detail = detail if len(detail) <= _LONGEST_DETAIL else detail[: _LONGEST_DETAIL - 3] + "..."
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)


def refusals(reasons: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {"model": Problem, "description": reason} for status, reason in reasons.items()}


def service_app(
    name: str,
    settings: Settings,
    *,
    registry: CollectorRegistry,
    checks: Callable[[], dict[str, bool]],
    lifespan: Callable[[FastAPI], AbstractAsyncContextManager[None]],
) -> FastAPI:
    """An app that is ready when all of `checks` hold. `app.state.stopping` is set once a signal asks it to stop."""
    ProcessCollector(registry=registry)
    app = FastAPI(
        title=f"echosift {name}",
        version=version("echosift"),
        lifespan=lifespan,
        redoc_url=None,
        responses=refusals({401: "No token", 403: "A foreign host or origin", 413: "Too large", 422: "Malformed"}),
        # Only so that the API docs offer a field for the token: the guard checks it.
        dependencies=[Depends(HTTPBearer(auto_error=False))] if settings.token else [],
    )
    app.router.route_class = JsonRoute
    app.add_middleware(Guard, settings=settings, registry=registry)
    app.state.stopping = threading.Event()

    @app.exception_handler(HTTPException)
    async def refuse(_request: Request, error: HTTPException) -> Response:
        return problem(error.status_code, str(error.detail), error.headers)

    @app.exception_handler(InputError)
    async def refuse_input(_request: Request, error: InputError) -> Response:
        return problem(422, str(error))

    @app.exception_handler(RequestValidationError)
    async def refuse_request(_request: Request, error: RequestValidationError) -> Response:
        return problem(422, explain({**each, "loc": each["loc"][1:]} for each in error.errors()))

    @app.exception_handler(ClientDisconnect)
    async def give_up(_request: Request, _error: ClientDisconnect) -> Response:
        return problem(400, "the body was cut off")

    @app.get("/healthz", tags=["operation"])
    async def health() -> dict[str, str]:
        """The process is up."""
        return {"status": "ok", "service": name, "access": "token" if settings.token else "open"}

    @app.get("/readyz", tags=["operation"], responses={503: {"model": Readiness}})
    def readiness(response: Response) -> Readiness:
        """It can do its work. The gateway is ready when the whole pipeline is."""
        results = checks()
        response.status_code = 200 if all(results.values()) else 503
        return Readiness(ready=all(results.values()), checks=results)

    @app.get("/metrics", tags=["operation"], response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    def metrics() -> Response:
        """Prometheus metrics."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return app


@asynccontextmanager
async def in_background(run: Callable[[], None], stop: Callable[[], None]) -> AsyncIterator[None]:
    """Run a loop in a thread while the app serves. If it crashes so does the process, for its supervisor to restart."""

    def guarded() -> None:
        try:
            run()
        except BaseException as error:
            _log.critical("the service's loop ended: %s", error, exc_info=not isinstance(error, EchosiftError))
            os._exit(1)

    thread = threading.Thread(target=guarded, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop()
        await asyncio.to_thread(thread.join)


class Loop(Protocol):
    @property
    def busy_s(self) -> float:
        """How long its present step has lasted."""

    def run(self) -> None: ...

    def stop(self) -> None: ...


@asynccontextmanager
async def watched(loop: Loop, limit_s: float, give_up: Callable[[str], None] | None = None) -> AsyncIterator[None]:
    """Like `in_background`, and the process also ends if one step lasts past `limit_s`: a thread cannot be killed.

    `give_up` is told the cause first.
    """
    ended = threading.Event()

    def watch() -> None:
        watched_s = 0.0  # which leaves out any time for which the whole process was suspended
        while not ended.wait(_WATCH_S):
            watched_s = min(watched_s + _WATCH_S, loop.busy_s)
            if watched_s > limit_s:
                cause = f"one step took more than ECHOSIFT_STEP_LIMIT_S, which is {limit_s:g} s"
                if give_up:
                    give_up(cause)
                raise EchosiftError(cause)

    async with in_background(watch, ended.set), in_background(loop.run, loop.stop):
        yield
