"""Who may call a service, and with how much."""

import collections
import hmac
import ipaddress
import re
from urllib.parse import urlsplit

from fastapi import HTTPException
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, Counter
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from echosift.errors import InputError
from echosift.runtime.settings import MIB, Settings

RETRY = {"Retry-After": "1"}
_MAX_JSON_BYTES = 4 * MIB
_SWEEP_PATH = re.compile(r"/v1/sensors/[^/]+/sweeps")
# They hold no data: probes, the API's description, and the page, which asks for the token itself.
_OPEN_PATHS = {"/", "/healthz", "/readyz", "/docs", "/openapi.json"}


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def require_token_unless_loopback(settings: Settings) -> None:
    if settings.token is None and not is_loopback(settings.host):
        raise InputError(f"listening on {settings.host} opens the service to others: set ECHOSIFT_TOKEN to a secret")


class Guard:
    """ASGI middleware. It refuses on the headers alone, before any of the body is read, and counts all refusals."""

    def __init__(self, app: ASGIApp, settings: Settings, registry: CollectorRegistry) -> None:
        self._app, self._settings = app, settings
        self._token = settings.bearer.encode() if settings.bearer else None
        self._arriving = collections.Counter[str]()  # by path, bytes of the bodies that are being received or handled
        self._refusals = Counter("echosift_refusals", "Requests refused.", ["status"], registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, path, received = Headers(scope=scope), scope["path"], 0
        limit = self._settings.max_body_bytes if _SWEEP_PATH.fullmatch(scope["path"]) else _MAX_JSON_BYTES

        async def counting_send(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] >= 400 and scope["path"] != "/readyz":
                self._refusals.labels(message["status"]).inc()
            await send(message)

        async def limited_receive() -> Message:
            nonlocal received
            message = await receive()
            size = len(message.get("body", b""))
            received += size
            self._arriving[path] += size
            self._check_size(received, limit, path, counted=received)
            return message

        try:
            self._check_caller(scope["path"], headers)
            declared = headers.get("content-length", "")
            self._check_size(int(declared) if declared.isdecimal() else 0, limit, path, counted=0)
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await response(scope, receive, counting_send)
        try:
            await self._app(scope, limited_receive, counting_send)
        finally:
            self._arriving -= collections.Counter({path: received})

    def _check_caller(self, path: str, headers: Headers) -> None:
        if self._token is None:
            # A page from elsewhere can make a browser call loopback, by its own origin or by a name that it rebinds.
            host, origin = headers.get("host", ""), headers.get("origin")
            if not is_loopback(_host_name(host)) or origin not in (None, f"http://{host}", f"https://{host}"):
                raise HTTPException(403, "without a token, only this machine's own names and pages are served")
        elif path not in _OPEN_PATHS and not path.startswith("/static/"):
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if not hmac.compare_digest(given.strip().encode("latin-1"), self._token) or scheme.lower() != "bearer":
                raise HTTPException(
                    401, "send the token as `Authorization: Bearer ...`", {"WWW-Authenticate": "Bearer"}
                )

    def _check_size(self, size: int, limit: int, path: str, *, counted: int) -> None:
        """One path, and so one sensor, may take half of the room for uploads."""
        if size > limit:
            raise HTTPException(413, f"the body is larger than the limit of {limit} bytes")
        room, more = max(2 * self._settings.max_body_bytes, 64 * MIB), size - counted
        if size and (self._arriving.total() + more > room or self._arriving[path] + more > room / 2):
            raise HTTPException(429, "too many large uploads at once", RETRY)


def _host_name(host: str) -> str | None:
    try:
        return None if "@" in host else urlsplit(f"//{host}").hostname
    except ValueError:
        return None
