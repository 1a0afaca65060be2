import time
from contextlib import suppress

import httpx
import redis
from benchmarks.servers import free_port as free_port


def wait_until(probe, what, seconds=90):
    """The first true result of `probe`. The limit only ends a hung test: it is no claim on speed."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, redis.ConnectionError):
            if result := probe():
                return result
        time.sleep(0.05)
    raise AssertionError(f"gave up waiting for {what}")


def reports_of(client, sensor_id, count):
    """A sensor's reports, once it has at least `count`."""

    def complete():
        reports = list(client.reports(sensor_id))
        return reports if len(reports) >= count else None

    return wait_until(complete, f"{count} reports of {sensor_id}")
