"""Reads bodies at a cost that follows their size. JSON is parsed and checked beside the event loop."""

import asyncio
import json
import re
from collections.abc import Callable, Coroutine, Iterable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any, cast

import numpy as np
from fastapi import HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from echosift.schemas.base import explain

_JSON_TYPE = re.compile(r"\s*application/([^;]*\+)?json\s*(;|$)", re.IGNORECASE)
_SMALL_BYTES = 2**14
_WINDOW = 500


async def whole_body(request: Request) -> bytes | memoryview:
    """Each piece goes to its place while it is in the cache. Joining them at the end would take twice the memory."""
    if not (declared := request.headers.get("content-length", "")).isdecimal():
        return await request.body()
    body, filled = np.empty(int(declared), np.uint8).data, 0
    async for piece in request.stream():
        body[filled : filled + len(piece)] = piece
        filled += len(piece)
    return body[:filled].toreadonly()


class JsonRoute(APIRoute):
    """The route class of every router that takes JSON. FastAPI by itself validates a body on the event loop."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        adapter: TypeAdapter[Any] = TypeAdapter(cast(Any, self.body_field.field_info.annotation))
        one_at_a_time = asyncio.Lock()  # parsed JSON takes up to 30 times the memory of its text

        async def check_and_handle(request: Request) -> Response:
            checked = _CheckedRequest(request.scope, request.receive)
            if body := await checked.body():
                _require_json(request.headers.get("content-type", ""))
                async with one_at_a_time if len(body) > _SMALL_BYTES else nullcontext():
                    checked.value, refusal = await run_in_threadpool(_read, adapter, body)
                if refusal:
                    raise HTTPException(*refusal)
            return await handle(checked)

        return check_and_handle


class _CheckedRequest(Request):
    value: Any = None

    async def json(self) -> Any:
        return self.value


def _require_json(content_type: str) -> None:
    if not _JSON_TYPE.match(content_type):
        given = f"is {content_type[:80]!r}" if content_type else "is missing"
        raise HTTPException(
            422, f"the body's content type {given}: send JSON, with the header `Content-Type: application/json`"
        )


def _read(adapter: TypeAdapter[Any], body: bytes) -> tuple[Any, tuple[int, str] | None]:
    """The value, or a refusal's status and cause. An exception would keep all that was parsed alive."""
    try:
        given = json.loads(body)
        if problems := next(_problems_in_long_lists(adapter, given), None):
            return None, (422, _explained(problems))
        return adapter.validate_python(given), None
    except ValidationError as error:
        return None, (422, _explained(error.errors()))
    except json.JSONDecodeError as error:
        return None, (422, f"the body is not valid JSON: {error}")
    except (ValueError, RecursionError):
        return None, (400, "the body cannot be read as JSON: it is not UTF-8, too deeply nested, or has a huge number")


def _explained(problems: Iterable[Mapping[str, Any]]) -> str:
    """Without the names that pydantic makes up for the members of a union."""
    return explain({**each, "loc": [part for part in each["loc"] if "[" not in str(part)]} for each in problems)


def _problems_in_long_lists(adapter: TypeAdapter[Any], given: object) -> Iterator[list[dict[str, Any]]]:
    """Pydantic describes every bad item of a list, at 1 kB each. Shown a few at a time, it is stopped at the first."""
    for path, items in _long_lists(given, ()):
        for start in range(0, len(items), _WINDOW):
            part: object = items[start : start + _WINDOW]
            for key in reversed(path):
                part = {key: part}
            try:
                adapter.validate_python(part)
            except ValidationError as error:
                # Problems without an index come of all that `part` leaves out.
                if problems := [each for each in error.errors() if int in map(type, each["loc"])]:
                    yield [{**each, "loc": _shifted(each["loc"], start)} for each in problems]


def _long_lists(value: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[object]]]:
    if isinstance(value, list) and len(value) > _WINDOW:
        yield path, value
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _long_lists(inner, (*path, key))


def _shifted(place: tuple[int | str, ...], start: int) -> tuple[int | str, ...]:
    at = list(map(type, place)).index(int)
    return (*place[:at], int(place[at]) + start, *place[at + 1 :])
