"""Finds the ids among which a time, a sensor or a site can occur, at a cost that hardly depends on the store's size.

Answers are in the order of storing, and times follow no order: a replay starts in 1970, and masts' clocks differ. So an
index by time cannot serve. Instead, a table's rows are cut into blocks, and a block has a span for each sensor, site
and day in it: the least and the greatest id and time. Blocks make up larger blocks, level by level, and a search goes
down only into those with a span that fits. A wrong clock or a stray date has spans of its own, and widens no other.

An alert has its zone in the place of a sensor, and the state of a track has nothing there.

Spans only save time. The rows after the last block are searched without them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from echosift_gateway.store.database import Listing, Session

BLOCK_ROWS = 1024
BRANCHES = 32
_LEVELS = 4
# By the name of a query's parameter.
_FITS = {"sensor_id": "sensor_id = ?", "site": "site = ?", "since": "latest >= ?", "until": "earliest < ?"}
_FITS["zone"] = "sensor_id = substr(?, 1, 65)"
_FOR_SENSOR = {"alerts": "zone", "track_states": "substr(site, 1, 0)"}
# A label is cut short, to fit into a key. It stays longer than any that a query can name.
_SUMMARY = """
    SELECT substr({sensor}, 1, 65), substr(coalesce(site, ''), 1, 65), substr(time, 1, 10),
        min(id), max(id), min(time), max(time)
    FROM {table} WHERE id > ? AND id <= ? GROUP BY 1, 2, 3
"""
_WIDEN = """
    INSERT INTO spans VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (name, level, block, sensor_id, site, day) DO UPDATE SET
        last_id = excluded.last_id,
        earliest = CASE WHEN excluded.earliest < spans.earliest THEN excluded.earliest ELSE spans.earliest END,
        latest = CASE WHEN excluded.latest > spans.latest THEN excluded.latest ELSE spans.latest END
"""
_LAST_BLOCK = "SELECT block, last_id FROM spans WHERE name = ? AND level = 0 AND block = ({}) ORDER BY 2 DESC LIMIT 1"
_END_BLOCK = "SELECT {}(block) FROM spans WHERE name = ? AND level = ?"

Fetch = Callable[[str, Sequence[Any]], list[Any]]


class Ids(NamedTuple):
    """Both ends are included."""

    first: int
    last: int


class Block(NamedTuple):
    number: int
    ids: Ids


def last_block(fetch: Fetch, table: Listing) -> tuple[int, int]:
    """Its number, and the id up to which every row has a span."""
    rows = fetch(_LAST_BLOCK.format(_END_BLOCK.format("max")), (table, table, 0))
    return (rows[0][0], rows[0][1]) if rows else (-1, 0)


def next_block(session: Session, table: Listing) -> Block | None:
    """The first that has no spans yet, once it is full."""
    number, after = last_block(lambda sql, values: session.execute(sql, values).fetchall(), table)
    ends = session.execute(f"SELECT id FROM {table} WHERE id > ? ORDER BY id LIMIT 1 OFFSET ?", (after, BLOCK_ROWS - 1))
    return next((Block(number + 1, Ids(after + 1, last)) for (last,) in ends.fetchall()), None)


def add_block(session: Session, table: Listing, block: Block) -> None:
    summary = _SUMMARY.format(table=table, sensor=_FOR_SENSOR.get(table, "sensor_id"))
    spans = session.execute(summary, (block.ids.first - 1, block.ids.last)).fetchall()
    session.executemany(
        _WIDEN, [(table, level, block.number // BRANCHES**level, *span) for level in range(_LEVELS) for span in spans]
    )


def forget_deleted(session: Session, table: Listing) -> None:
    """Rows are deleted from the oldest on, a few at a time, so only the first blocks of a level can be empty."""
    oldest = session.execute(f"SELECT min(id) FROM {table}").fetchone()[0]
    if oldest is None:
        session.execute("DELETE FROM spans WHERE name = ?", (table,))
        return
    for level in range(_LEVELS):
        session.execute(
            "DELETE FROM spans WHERE name = ? AND level = ? AND last_id < ? "
            f"AND block < ({_END_BLOCK.format('min')}) + {BRANCHES}",
            (table, level, oldest, table, level),
        )


def forget_sensors_deleted(session: Session, table: Listing, sensor_id: str) -> None:
    """The same where only one sensor's oldest rows were deleted."""
    oldest = f"SELECT min(id) FROM {table} WHERE sensor_id = ?"
    session.execute(
        f"DELETE FROM spans WHERE name = ? AND sensor_id = ? AND last_id < ({oldest})", (table, sensor_id, sensor_id)
    )


def can_narrow(wanted: Mapping[str, object]) -> bool:
    return any(name in _FITS for name in wanted)


def narrowed(fetch: Fetch, table: Listing, ids: Ids, wanted: Mapping[str, object], order: str) -> Iterator[Ids]:
    """The parts of `ids` that may have what is wanted, in that order. All of `ids` must have spans."""
    fits = {_FITS[name]: value for name, value in wanted.items() if name in _FITS}
    sql = (
        "SELECT block, min(first_id), max(last_id) FROM spans WHERE name = ? AND level = ? AND block BETWEEN ? AND ? "
        f"AND last_id >= ? AND first_id <= ? AND {' AND '.join(fits)} GROUP BY block ORDER BY block {order}"
    )

    def within(level: int, lowest: int, highest: int) -> Iterator[Ids]:
        for block, first, last in fetch(sql, (table, level, lowest, highest, *ids, *fits.values())):
            if level:
                yield from within(level - 1, block * BRANCHES, (block + 1) * BRANCHES - 1)
            else:
                yield Ids(max(first, ids.first), min(last, ids.last))

    return within(_LEVELS - 1, 0, 2**62)
