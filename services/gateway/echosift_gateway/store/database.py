"""What the store needs of a database. Its SQL is that which SQLite and PostgreSQL share, with `?` for values."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol

from echosift.errors import EchosiftError
from echosift.streams.journal import Topic

Table = Literal["reports", "detections"]
Listing = Table | Topic  # any table whose ids are cursors


class UnusableError(EchosiftError):
    """The database cannot be used just now. `status` is 507 if its disk is full, and 503 for any other cause."""

    def __init__(self, cause: str, status: int) -> None:
        super().__init__(f"the gateway's database cannot be used: {cause}")
        self.status = status


class Rows(Protocol):
    @property
    def rowcount(self) -> int: ...
    def fetchone(self) -> Any: ...
    def fetchall(self) -> list[Any]: ...


class Session(Protocol):
    def execute(self, sql: str, values: Sequence[Any] = (), /) -> Rows: ...
    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> object: ...


class Database(Protocol):
    counters: str  # a table (name, seq) with the highest id that each table has had

    def reading(self) -> AbstractContextManager[Session]: ...

    def querying(self) -> AbstractContextManager[Session]:
        """Like `reading`, for the threads that answer users' queries. It takes no connection that intake needs."""

    def writing(self, *, lasting: bool = True) -> AbstractContextManager[Session]:
        """One transaction at a time, among all gateways. So ids are committed in order, and no cursor passes one.

        One that is not `lasting` waits for no sync, so a power cut may undo it.
        """

    def insert(self, session: Session, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """In the quickest way that this database has."""

    def holds(self, text: str) -> bool:
        """Whether the database's encoding has all of these characters."""

    def used_bytes(self, session: Session) -> int: ...

    def risks(self) -> list[str]:
        """How the server's own settings could lose what was committed. It answers at once, in an outage too."""

    def leads(self, job: str, seconds: float) -> bool:
        """Whether this gateway is the one to do a job for so long. 0 gives it up."""

    def require_same_place(self) -> None:
        """Raises if what is written from now on would never be seen again."""

    def close(self) -> None: ...


def newest_id(database: Database, session: Session, table: Listing) -> int:
    """No row of the table has had a higher one, and each later row will."""
    rows = session.execute(f"SELECT coalesce(max(seq), 0) FROM {database.counters} WHERE name = ?", (table,))
    return int(rows.fetchone()[0])


def set_newest_id(database: Database, session: Session, table: Listing, newest: int) -> None:
    if not session.execute(f"UPDATE {database.counters} SET seq = ? WHERE name = ?", (newest, table)).rowcount:
        session.execute(f"INSERT INTO {database.counters} VALUES (?, ?)", (table, newest))


def insert_numbered(
    database: Database, session: Session, table: Listing, columns: Sequence[str], rows: Sequence[Sequence[Any]]
) -> None:
    """Each row gets the next id, which `columns` leave out."""
    if rows:
        newest = newest_id(database, session, table)
        numbered = [(newest + number, *row) for number, row in enumerate(rows, start=1)]
        database.insert(session, table, ("id", *columns), numbered)
        set_newest_id(database, session, table, newest + len(rows))
