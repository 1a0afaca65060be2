"""The sites' files. The database has the record, and Redis a copy for the tracker."""

from collections.abc import Callable
from functools import lru_cache

from fastapi import HTTPException

from echosift.files.sites import SiteFile, parse_site, site_text
from echosift.streams.broker import Broker
from echosift.streams.sites import copy_site, drop_site, mirror_sites
from echosift_gateway.store.database import Database, Session

_MOST_PARSED = 32


class Sites:
    """Another gateway may change them at any time, so each answer is read anew. The copy changes in a transaction."""

    def __init__(self, client: Broker, database: Database, limit: int) -> None:
        self._client = client
        self._database = database
        self._limit = limit
        self._parsed = lru_cache(maxsize=_MOST_PARSED)(_parsed)

    def names(self) -> list[str]:
        with self._database.reading() as session:
            return sorted(name for (name,) in session.execute("SELECT name FROM sites").fetchall())

    def find(self, name: str) -> SiteFile | None:
        with self._database.reading() as session:
            text = _stored_text(session, name)
        return self._parsed(name, text) if text else None

    def get(self, name: str) -> SiteFile:
        site = self.find(name)
        if site is None:
            raise _unknown(name)
        return site

    def put(self, name: str, site: SiteFile) -> None:
        text = site_text(site)
        with self._database.writing() as session:
            self._write(session, name, text)

    def change(self, name: str, changed: Callable[[SiteFile | None], SiteFile]) -> None:
        """Store what `changed` makes of the site. If someone else stores one meanwhile, it is made again from that.

        A large file is slow to check, so that happens outside the transaction, which would hold up the reports.
        """
        while True:
            with self._database.reading() as session:
                before = _stored_text(session, name)
            after = site_text(changed(self._parsed(name, before) if before else None))
            with self._database.writing() as session:
                if _stored_text(session, name) == before:
                    self._write(session, name, after)
                    return

    def remove(self, name: str) -> None:
        """Its tracks and alerts stay."""
        with self._database.writing() as session:
            if not _delete(session, name):
                raise _unknown(name)
            drop_site(self._client, name)

    def mirror(self) -> None:
        """Restore the copy, which a server can lose when it restarts or fails over."""
        with self._database.writing() as session:
            mirror_sites(self._client, dict(session.execute("SELECT name, geojson FROM sites").fetchall()))

    def _write(self, session: Session, name: str, text: str) -> None:
        is_new = not _delete(session, name)
        if is_new and session.execute("SELECT count(*) FROM sites").fetchone()[0] >= self._limit:
            raise HTTPException(409, f"{self._limit} sites are stored, which is the limit: delete one")
        session.execute("INSERT INTO sites (name, geojson) VALUES (?, ?)", (name, text))
        copy_site(self._client, name, text)


def _stored_text(session: Session, name: str) -> str | None:
    rows = session.execute("SELECT geojson FROM sites WHERE name = ?", (name,)).fetchall()
    return rows[0][0] if rows else None


def _delete(session: Session, name: str) -> bool:
    return bool(session.execute("DELETE FROM sites WHERE name = ?", (name,)).rowcount)


def _parsed(name: str, text: str) -> SiteFile:
    return parse_site(text.encode(), f"the stored site {name!r}")


def _unknown(name: str) -> HTTPException:
    return HTTPException(404, f"there is no site {name!r}: PUT its GeoJSON first")
