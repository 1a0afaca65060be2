"""What the first stage does on the side, for a recorder or a live page that watches a sensor."""

import logging

from echosift.dsp.sweep import Sweep
from echosift.files.layout import StoredSweep
from echosift.streams.broker import Broker
from echosift.streams.entries import Ticket
from echosift.streams.previews import offer_preview
from echosift.streams.tap import copy_to_tap
from echosift.streams.turns import Delivery

_log = logging.getLogger(__name__)


class Watchers:
    def __init__(self, client: Broker) -> None:
        self._client = client
        self._to_preview: tuple[str, Sweep] | None = None

    def before(self, delivery: Delivery, ticket: Ticket, stored: StoredSweep, sweep: Sweep) -> None:
        """A recorder gets its copy before the sweep is acknowledged, so that a crash cannot lose it."""
        if delivery.tapped:
            labels = ticket.model_dump(include={"sensor_id", "sweep_id", "time"})
            copy_to_tap(self._client, ticket.origin, stored, labels | {"radio": sweep.aperture.radio})
        if delivery.previewed:
            self._to_preview = ticket.sensor_id, sweep

    def after(self) -> None:
        """A page gets its picture once the sweep is on its way. A failure here must not touch the sweep."""
        work, self._to_preview = self._to_preview, None
        try:
            if work:
                offer_preview(self._client, *work)
        except Exception:
            _log.debug("no preview", exc_info=True)
