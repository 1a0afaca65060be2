"""The FastAPI shell of every service: health, readiness, metrics and errors."""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from echosift.errors import InputError
from echosift.runtime.access import Guard
from echosift.runtime.api_page import POLICY, api_page
from echosift.runtime.settings import Settings
from echosift.schemas.base import explain

Faults = Mapping[str, str | None]  # for each of a service's checks, why it fails
_LONGEST_DETAIL = 2000


class Problem(BaseModel):
    """Every refusal has this form."""

    detail: str


class Readiness(BaseModel):
    ready: bool
    checks: dict[str, bool]
    faults: dict[str, str] = Field(description="Why each check that fails does so.")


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
    faults: Callable[[], Faults],
    lifespan: Callable[[FastAPI], AbstractAsyncContextManager[None]],
) -> FastAPI:
    """An app that is ready when it has no `faults`. `app.state.stopping` is set once a signal asks it to stop."""
    ProcessCollector(registry=registry)
    app = FastAPI(
        title=f"echosift {name}",
        version=version("echosift"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        responses=refusals({401: "No token", 403: "A foreign host or origin", 413: "Too large", 422: "Malformed"}),
        # Only so that the API's description names the token: the guard checks it.
        dependencies=[Depends(HTTPBearer(auto_error=False))] if settings.token else [],
    )
    app.add_middleware(Guard, settings=settings, registry=registry)
    app.state.stopping = threading.Event()

    @app.exception_handler(HTTPException)
    async def refuse(_request: Request, error: HTTPException) -> Response:
        return problem(error.status_code, str(error.detail), error.headers)

    @app.exception_handler(InputError)
    async def refuse_input(_request: Request, error: InputError) -> Response:
        return problem(422, str(error))

    @app.exception_handler(RequestValidationError)
    async def refuse_request(request: Request, error: RequestValidationError) -> Response:
        return problem(422, _explain_request(request, error))

    @app.exception_handler(ClientDisconnect)
    async def give_up(_request: Request, _error: ClientDisconnect) -> Response:
        return problem(400, "the body was cut off")

    @app.get("/healthz", tags=["operation"])
    async def health() -> dict[str, str]:
        """Check that the process is up. Every service has this route."""
        return {"status": "ok", "service": name, "access": "token" if settings.token else "open"}

    @app.get("/readyz", tags=["operation"], responses={503: {"model": Readiness, "description": "Not ready"}})
    def readiness(response: Response) -> Readiness:
        """Check that the service can do its work. Every service has this route.

        The gateway is ready when the whole pipeline is. `faults` says why a service is not.
        """
        found = faults()
        failing = {check: fault for check, fault in found.items() if fault}
        response.status_code = 503 if failing else 200
        return Readiness(ready=not failing, checks={check: check not in failing for check in found}, faults=failing)

    @app.get("/docs", include_in_schema=False)
    def docs() -> Response:
        return HTMLResponse(api_page(app.openapi()), headers={"Content-Security-Policy": POLICY})

    @app.get("/metrics", tags=["operation"], response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    def metrics() -> Response:
        """Get the metrics for Prometheus. Every service has this route."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return app


def _explain_request(request: Request, error: RequestValidationError) -> str:
    if isinstance(error.body, bytes):  # FastAPI has not taken it for JSON
        kind = request.headers.get("content-type", "missing")[:80]
        return f"the body's content type is {kind}: send JSON, with the header `Content-Type: application/json`"
    problems = error.errors()
    if problems[0]["type"] == "json_invalid":
        return f"the body is not valid JSON: {problems[0]['ctx']['error']}, at character {problems[0]['loc'][-1]}"
    # Without the word for the request's part, and the names that pydantic makes up for the members of a union.
    return explain({**each, "loc": [part for part in each["loc"][1:] if "[" not in str(part)]} for each in problems)
