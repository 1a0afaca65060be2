"""The registered sensors. The database has the record; Redis has a copy, for sweeps written straight to the stream."""

import json
import logging
from functools import lru_cache
from typing import cast

from fastapi import HTTPException

from echosift.errors import InputError
from echosift.files.sites import SiteFile
from echosift.model.site_map import Origin
from echosift.model.survey import pose_of
from echosift.schemas.radio import Radio
from echosift.streams import names
from echosift.streams.broker import Broker
from echosift.streams.memory import reset_memory
from echosift.streams.queue.sorter import sort_waiting
from echosift.streams.queue.turns import end_backlog
from echosift_gateway.registry.sites import Sites
from echosift_gateway.store.database import Database

_log = logging.getLogger(__name__)


class Sensors:
    """Another gateway may change them at any time, so each answer is read anew. The copy changes in a transaction."""

    def __init__(self, client: Broker, database: Database, limit: int) -> None:
        self._client = client
        self._database = database
        self._limit = limit
        self.sites = Sites(client, database, limit)
        self._parsed = lru_cache(maxsize=2 * limit)(_parsed)

    def all(self) -> dict[str, Radio]:
        with self._database.reading() as session:
            rows = session.execute("SELECT sensor_id, radio FROM sensors").fetchall()
        return {name: radio for name, text in rows if (radio := self._parsed(name, text))}

    def names(self) -> set[str]:
        with self._database.reading() as session:
            return {name for (name,) in session.execute("SELECT sensor_id FROM sensors").fetchall()}

    def get(self, sensor_id: str) -> Radio:
        with self._database.reading() as session:
            rows = session.execute("SELECT radio FROM sensors WHERE sensor_id = ?", (sensor_id,)).fetchall()
        if not rows or not (radio := self._parsed(sensor_id, rows[0][0])):
            raise HTTPException(404, f"the sensor {sensor_id!r} is not registered: PUT its radio description first")
        return radio

    def register(self, sensor_id: str, radio: Radio) -> None:
        text = json.dumps(radio.model_dump(mode="json", exclude_unset=True))  # ASCII, which every database holds
        site = self.sites.find(radio.site or sensor_id)
        if site:
            _require_on_site(sensor_id, radio, site.map.origin)
        with self._database.writing() as session:
            is_new = not session.execute("DELETE FROM sensors WHERE sensor_id = ?", (sensor_id,)).rowcount
            if is_new and session.execute("SELECT count(*) FROM sensors").fetchone()[0] >= self._limit:
                raise HTTPException(409, f"{self._limit} sensors are registered, which is the limit: delete one")
            session.execute("INSERT INTO sensors VALUES (?, ?)", (sensor_id, text))
            self._client.hset(names.SENSORS, sensor_id, text)

    def of_site(self, name: str) -> dict[str, Radio]:
        """A sensor without a site is one, named by its id."""
        return {sensor_id: radio for sensor_id, radio in self.all().items() if (radio.site or sensor_id) == name}

    def put_site(self, name: str, site: SiteFile) -> None:
        self.sites.put(name, self.checked_site(name, site))

    def checked_site(self, name: str, site: SiteFile) -> SiteFile:
        """The same site. Raises `InputError` if one of its masts would be too far from its origin."""
        for sensor_id, radio in self.of_site(name).items():
            _require_on_site(sensor_id, radio, site.map.origin)
        return site

    def remove(self, sensor_id: str) -> None:
        """Its reports stay."""
        self.get(sensor_id)
        sort_waiting(self._client)
        end_backlog(self._client, names.Lane(sensor_id))
        reset_memory(self._client, sensor_id)
        with self._database.writing() as session:
            session.execute("DELETE FROM sensors WHERE sensor_id = ?", (sensor_id,))
            self._client.hdel(names.SENSORS, sensor_id)

    def mirror(self) -> None:
        """Restore the copy, which a server can lose when it restarts or fails over."""
        self.sites.mirror()
        with self._database.writing() as session:
            copies = cast(dict[bytes, bytes], self._client.hgetall(names.SENSORS))
            for sensor_id, text in session.execute("SELECT sensor_id, radio FROM sensors").fetchall():
                if self._parsed(sensor_id, text) and copies.get(sensor_id.encode()) != text.encode():
                    self._client.hset(names.SENSORS, sensor_id, text)


def _require_on_site(sensor_id: str, radio: Radio, origin: Origin | None) -> None:
    try:
        pose_of(radio, origin)
    except InputError as error:
        raise InputError(f"the sensor {sensor_id!r}: {error}") from None


def _parsed(sensor_id: str, text: str) -> Radio | None:
    """A description that is now refused stays in its row, and must not keep the other sensors from being served."""
    try:
        return Radio.parse(json.loads(text))
    except InputError as error:
        _log.error("register this sensor again: %s", error, extra={"sensor_id": sensor_id})
        return None
