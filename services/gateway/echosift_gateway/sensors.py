"""The registered sensors. SQLite has the record; Redis has a copy, for sweeps written straight to the stream."""

import threading

import redis
from fastapi import HTTPException

from echosift.schemas.radio import Radio
from echosift.streams import names
from echosift.streams.sorter import sort_waiting
from echosift.streams.turns import end_backlog
from echosift_gateway.store import Store


class Sensors:
    def __init__(self, client: redis.Redis, store: Store, limit: int) -> None:
        self._client, self._store, self._limit = client, store, limit
        self._lock = threading.Lock()

    def all(self) -> dict[str, Radio]:
        return self._store.sensors

    def get(self, sensor_id: str) -> Radio:
        radio = self._store.sensors.get(sensor_id)
        if radio is None:
            raise HTTPException(404, f"the sensor {sensor_id!r} is not registered: PUT its radio description first")
        return radio

    def register(self, sensor_id: str, radio: Radio) -> None:
        with self._lock:
            if sensor_id not in self._store.sensors and len(self._store.sensors) >= self._limit:
                raise HTTPException(409, f"{self._limit} sensors are registered, which is the limit: delete one")
            self._client.hset(names.SENSORS, sensor_id, radio.model_dump_json(exclude_unset=True))
            self._store.set_sensor(sensor_id, radio)

    def remove(self, sensor_id: str) -> None:
        with self._lock:
            self.get(sensor_id)
            sort_waiting(self._client)
            end_backlog(self._client, names.Lane(sensor_id))
            self._client.hdel(names.SENSORS, sensor_id)
            self._store.set_sensor(sensor_id, None)

    def mirror(self) -> None:
        """Restore the copy, which a server without persistence loses when it restarts."""
        with self._lock:
            for sensor_id, radio in self._store.sensors.items():
                text = radio.model_dump_json(exclude_unset=True)
                if self._client.hget(names.SENSORS, sensor_id) != text.encode():
                    self._client.hset(names.SENSORS, sensor_id, text)
