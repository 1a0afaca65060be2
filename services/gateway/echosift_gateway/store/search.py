"""The search for one page of a listing. It goes in short steps, so that it can wait for its turn or be given up."""

import json
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from echosift.schemas.report import format_time
from echosift_gateway.store import spans
from echosift_gateway.store.database import Database, Listing, Session, newest_id
from echosift_gateway.store.packing import detection_texts, report_text, unpack_tracked
from echosift_gateway.store.queries import PageQuery
from echosift_gateway.store.rows import LABELS, MEASURES, label_key
from echosift_gateway.store.spans import Ids

IDS_AT_ONCE = 4096
ROWS_AT_ONCE = 128
_TEXTS = *LABELS, "zone", "event"
_CONDITIONS = {
    **{name: f"{name} = ?" for name in (*_TEXTS, "track_id")},
    "multipath": "(multipath_of IS NOT NULL) = ?",
    "since": "time >= ?",
    "until": "time < ?",
    **{f"min_{name}": f"{name} >= ?" for name in MEASURES},
    **{f"max_{name}": f"{name} <= ?" for name in MEASURES},
}
# A sweep's index has few rows for a value. As an expression, the sensor cannot draw the planner to its own.
_CONDITIONS_OF_A_SWEEP = _CONDITIONS | {"sensor_id": "sensor_id || '' = ?"}
# Likewise, the index of a track's times would have all its rows sorted.
_CONDITIONS_OF_A_TRACK = _CONDITIONS | {"since": "time || '' >= ?", "until": "time || '' < ?"}
_READ: dict[Listing, str] = {
    "reports": "id, plain, packed",
    "detections": "id, plain, report_id, target",
    "alerts": "id, packed",
    "track_states": "id, packed",
}


class Found(NamedTuple):
    """`cursor` is the last row's id. Without rows, it is how far the search got: polling goes on from there."""

    rows: list[tuple[int, str]]  # id and JSON
    more: bool
    cursor: int

    @property
    def cursors(self) -> dict[str, str | None]:
        return {"next_cursor": str(self.cursor) if self.more else None, "last_cursor": str(self.cursor)}

    def page(self) -> str:
        """The stored JSON goes out as it is."""
        items = ",".join(text for _, text in self.rows)
        return f'{{"items": [{items}], {json.dumps(self.cursors)[1:]}'


class Search:
    """It keeps no connection between steps, and needs no snapshot: a row never changes, and ids come in order."""

    def __init__(
        self,
        database: Database,
        connect: Callable[[], AbstractContextManager[Session]],
        table: Listing,
        query: PageQuery,
    ) -> None:
        self._database = database
        self._connect = connect
        self._table = table
        self._query = query
        self._rising = query.order == "asc"
        self._rows: list[tuple[int, str]] = []
        self._reach = 0
        self._steps = self._search()

    def advance(self, seconds: float = math.inf) -> bool:
        """Go on for about so long. Returns whether the search is over."""
        deadline = time.monotonic() + seconds
        return all(time.monotonic() < deadline for _ in self._steps)

    def found(self) -> Found:
        rows = self._rows[: self._query.limit]
        return Found(rows, len(self._rows) > len(rows), rows[-1][0] if rows else self._reach)

    def _search(self) -> Iterator[None]:
        wanted = {name: self._key(name, value) for name, value in self._query if name in _CONDITIONS}
        wanted = {name: value for name, value in wanted.items() if value is not None}
        conditions = _CONDITIONS_OF_A_SWEEP if "sweep_id" in wanted else _CONDITIONS
        if "track_id" in wanted:
            conditions = _CONDITIONS_OF_A_TRACK
        where = " AND ".join(["id BETWEEN ? AND ?", *(conditions[name] for name in wanted)])
        sql = f"SELECT {_READ[self._table]} FROM {self._table} WHERE {where} ORDER BY id {self._query.order} LIMIT ?"
        for ids in self._parts(self._after_cursor(), wanted):
            while True:
                count = min(self._query.limit + 1 - len(self._rows), ROWS_AT_ONCE)
                rows = self._fetch(sql, (*ids, *wanted.values(), count))
                self._rows += self._with_texts(rows)
                if len(self._rows) > self._query.limit:
                    return
                yield
                if len(rows) < count:
                    break
                ids = self._past(rows[-1][0], ids)

    def _key(self, name: str, value: Any) -> object:
        if name in _TEXTS:
            return label_key(self._database, value)
        return format_time(value) if isinstance(value, datetime) else value

    def _after_cursor(self) -> Ids:
        with self._connect() as session:
            self._reach = newest_id(self._database, session, self._table)
        stored = Ids(1, self._reach)
        # A cursor beyond the newest id comes from another database: all of this one is new to its holder.
        if self._query.cursor is None or int(self._query.cursor) > stored.last:
            return stored
        if not self._rising:
            self._reach = int(self._query.cursor)
        return self._past(int(self._query.cursor), stored)

    def _past(self, row_id: int, ids: Ids) -> Ids:
        return Ids(row_id + 1, ids.last) if self._rising else Ids(ids.first, row_id - 1)

    def _parts(self, ids: Ids, wanted: dict[str, object]) -> Iterator[Ids]:
        """The ids to look at, in the answer's order, and each part quick to search."""
        is_whole_track = "track_id" in wanted and wanted.keys().isdisjoint({"since", "until"})
        if "sweep_id" in wanted or is_whole_track or ids.last - ids.first < spans.BLOCK_ROWS:
            yield ids
        elif not spans.can_narrow(wanted):
            yield from self._cut(ids)
        else:
            _, spanned = spans.last_block(self._fetch, self._table)
            with_spans = Ids(ids.first, min(ids.last, spanned))
            older = spans.narrowed(self._fetch, self._table, with_spans, wanted, self._query.order)
            newer = self._cut(Ids(max(ids.first, spanned + 1), ids.last))
            yield from older if self._rising else newer
            yield from newer if self._rising else older

    def _cut(self, ids: Ids) -> Iterator[Ids]:
        """Each part starts at a row, as ids have wide gaps."""
        nearest = f"SELECT id FROM {self._table} WHERE id BETWEEN ? AND ? ORDER BY id {self._query.order} LIMIT 1"
        while rows := self._fetch(nearest, ids):
            start = rows[0][0]
            end = min(start + IDS_AT_ONCE, ids.last) if self._rising else max(start - IDS_AT_ONCE, ids.first)
            yield Ids(*sorted((start, end)))
            ids = self._past(end, ids)

    def _with_texts(self, rows: list[Any]) -> list[tuple[int, str]]:
        if self._table == "reports":
            return [(row_id, report_text(plain, packed)) for row_id, plain, packed in rows]
        if self._table != "detections":
            return [(row_id, unpack_tracked(packed)) for row_id, packed in rows]
        texts = {row_id: plain for row_id, plain, _, target in rows if target is None}
        derived = [row for row in rows if row[0] not in texts]
        by_report = {report_id: list(own) for report_id, own in groupby(derived, itemgetter(2))}
        if by_report:
            sql = f"SELECT id, packed FROM reports WHERE id IN ({', '.join('?' * len(by_report))})"
            for report_id, packed in self._fetch(sql, list(by_report)):
                own = by_report[report_id]
                made = detection_texts(report_text("", packed), [target for *_, target in own])
                texts.update(zip((row_id for row_id, *_ in own), made, strict=True))
        # A detection has no text if its report has just passed its retention.
        return [(row_id, texts[row_id]) for row_id, *_ in rows if row_id in texts]

    def _fetch(self, sql: str, values: Sequence[Any]) -> list[Any]:
        with self._connect() as session:
            return session.execute(sql, values).fetchall()
