"""Reports and their detections, in either database."""

import logging
import math
import time
from collections.abc import Sequence
from itertools import product
from typing import get_args

from echosift.schemas.report import Report
from echosift.schemas.simulation import SIMULATED_PREFIX
from echosift.streams import names
from echosift.streams.journal import Topic
from echosift_gateway.store import spans
from echosift_gateway.store.database import Database, Listing, Session, Table, insert_numbered, newest_id, set_newest_id
from echosift_gateway.store.packing import report_text
from echosift_gateway.store.published import Published, Stored, is_stored, source_of
from echosift_gateway.store.queries import PageQuery
from echosift_gateway.store.rows import COLUMNS, ReportRows, rows_of
from echosift_gateway.store.search import Search

_PRUNED_AT_ONCE = 100
_SIMULATED_AT_ONCE = 1000
_FOLLOWED_AT_ONCE = 1000
_log = logging.getLogger(__name__)


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database

    def skip_ids_to(self, least: int, tables: Sequence[Listing] = get_args(Table)) -> None:
        """Give later rows ids above `least`."""
        with self.database.writing() as session:
            for table in tables:
                newest = newest_id(self.database, session, table)
                if newest < least:
                    set_newest_id(self.database, session, table, least)
                    if table != "detections":
                        session.execute("INSERT INTO skipped_ids VALUES (?, ?, ?)", (newest, least - newest, table))

    def count_between(self, first: int, last: int, table: Listing = "reports") -> int:
        """How many rows were ever stored between these two."""
        skipped = "SELECT coalesce(sum(count), 0) FROM skipped_ids WHERE after >= ? AND after < ? AND name = ?"
        with self.database.reading() as session:
            return last - first - 1 - int(session.execute(skipped, (first, last, table)).fetchone()[0])

    def add_reports(self, reports: Sequence[Published]) -> list[Stored]:
        """Store them in one transaction. Returns those that were new. One that has no JSON is logged and left out."""
        if not reports:
            return []
        prepared = self._prepared(reports)
        added: list[Stored] = []
        report_rows: list[tuple[object, ...]] = []
        detection_rows: list[tuple[object, ...]] = []
        with self.database.writing() as session:
            first = newest_id(self.database, session, "reports") + 1
            now = time.time()
            for source, (published, rows) in prepared.items():
                if not is_stored(session, published):
                    report_id = first + len(added)
                    added.append(Stored(report_id, source, published.report, now))
                    report_rows.append((source, now, *rows.report))
                    detection_rows += [(report_id, *row) for row in rows.detections]
            insert_numbered(self.database, session, "reports", COLUMNS["reports"][1:], report_rows)
            insert_numbered(self.database, session, "detections", COLUMNS["detections"][1:], detection_rows)
            self.note_entry(session, names.REPORTS, reports[-1].entry_id)
        return added

    def note_entry(self, session: Session, stream: str, entry_id: str) -> None:
        session.execute(
            "INSERT INTO stream_positions VALUES (?, ?) "
            "ON CONFLICT (stream) DO UPDATE SET entry_id = excluded.entry_id",
            (stream, entry_id),
        )

    def summarise(self) -> bool:
        """Give the next full block of rows its spans, which keep queries quick. Returns whether there was one.

        Call it every second or so, and again while it finds one: after an upgrade, all earlier rows are due.
        """
        with self.database.reading() as session:
            due = [table for table in (*get_args(Table), *get_args(Topic)) if spans.next_block(session, table)]
        for table in due:
            with self.database.writing(lasting=False) as session:
                block = spans.next_block(session, table)
                if block:  # unless another gateway was quicker
                    spans.add_block(session, table, block)
        return bool(due)

    def stored_after(self, report_id: int) -> list[Stored]:
        """Some of the next ones."""
        with self.database.reading() as session:
            rows = session.execute(
                "SELECT id, source, stored_s, plain, packed FROM reports WHERE id > ? ORDER BY id LIMIT ?",
                (report_id, _FOLLOWED_AT_ONCE),
            ).fetchall()
        return [
            Stored(number, source, Report.model_validate_json(report_text(plain, packed)), stored_s)
            for number, source, stored_s, plain, packed in rows
        ]

    def newest_id(self, table: Listing = "reports") -> int:
        """No row has had a higher one."""
        with self.database.reading() as session:
            return newest_id(self.database, session, table)

    def used_bytes(self) -> int:
        """What the stored reports take, with their indexes. It reads no report."""
        with self.database.reading() as session:
            return self.database.used_bytes(session)

    def last_entry(self, stream: str = names.REPORTS) -> str | None:
        """The entry of a stream that was stored last."""
        with self.database.reading() as session:
            rows = session.execute("SELECT entry_id FROM stream_positions WHERE stream = ?", (stream,))
            return next((str(entry_id) for (entry_id,) in rows.fetchall()), None)

    def position(self, reader: str, table: Listing = "reports") -> int:
        """The last row that a reader has had. A new reader starts after the newest."""
        with self.database.writing() as session:
            newest = newest_id(self.database, session, table)
            session.execute("INSERT INTO positions VALUES (?, ?) ON CONFLICT DO NOTHING", (reader, newest))
            return int(session.execute("SELECT report_id FROM positions WHERE reader = ?", (reader,)).fetchone()[0])

    def advance(self, reader: str, report_id: int) -> None:
        """If a power cut undoes it, the reader only gets some reports again."""
        with self.database.writing(lasting=False) as session:
            session.execute(
                "UPDATE positions SET report_id = ? WHERE reader = ? AND report_id < ?", (report_id, reader, report_id)
            )

    def prune(self, max_bytes: int | None, max_age_s: float | None) -> int:
        """Delete some of the oldest reports, if they are too old or too many. The database reuses the space."""
        if max_bytes is not None and self.used_bytes() > max_bytes:
            before_s = math.inf
        elif max_age_s is not None:
            before_s = time.time() - max_age_s
        else:
            return 0
        with self.database.reading() as session:
            oldest = session.execute(f"SELECT id, stored_s FROM reports ORDER BY id LIMIT {_PRUNED_AT_ONCE}").fetchall()
        if not any(stored_s < before_s for _, stored_s in oldest):
            return 0
        with self.database.writing(lasting=False) as session:
            deleted = session.execute("DELETE FROM reports WHERE id <= ? AND stored_s < ?", (oldest[-1][0], before_s))
            for table in get_args(Table):
                spans.forget_deleted(session, table)
            return deleted.rowcount

    def prune_simulated(self, max_age_s: float) -> int:
        """Delete some of the simulator's reports that are too old, and no others."""
        stem = SIMULATED_PREFIX.partition("-")[0]  # a range of plain letters is the same in every collation
        with self.database.reading() as session:
            rows = session.execute(
                "SELECT id, sensor_id FROM reports WHERE sweep_id > ? AND sweep_id < ? AND substr(sweep_id, 1, ?) = ? "
                f"AND stored_s < ? LIMIT {_SIMULATED_AT_ONCE}",
                (stem, f"{stem}z", len(SIMULATED_PREFIX), SIMULATED_PREFIX, time.time() - max_age_s),
            ).fetchall()
        if rows:
            with self.database.writing(lasting=False) as session:
                session.executemany("DELETE FROM reports WHERE id = ?", [(report_id,) for report_id, _ in rows])
                for table, sensor_id in product(get_args(Table), {sensor_id for _, sensor_id in rows}):
                    spans.forget_sensors_deleted(session, table, sensor_id)
        return len(rows)

    def select(self, table: Listing, query: PageQuery) -> tuple[list[tuple[int, str]], bool]:
        """A page of (id, JSON) rows, and whether more follow. A user's own query belongs with `Searcher`."""
        search = Search(self.database, self.database.reading, table, query)
        search.advance()
        found = search.found()
        return found.rows, found.more

    def _prepared(self, reports: Sequence[Published]) -> dict[str, tuple[Published, ReportRows]]:
        """By their source. This is the slow part, so it goes before the transaction."""
        prepared = {}
        for each in reports:
            try:
                prepared[source_of(each.identity)] = each, rows_of(self.database, each.report)
            except ValueError as error:
                _log.error("entry %s of the reports stream is no report that can be served: %s", each.entry_id, error)
        return prepared
