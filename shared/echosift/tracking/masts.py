"""What a site knows of each mast: how long it has been silent, and how much it sees that is no body."""

from dataclasses import dataclass, field
from datetime import datetime

from echosift.tracking.blades import Flashes
from echosift.tracking.confirmation import Strays

_SLOWEST_S = 2.0  # the interval of a mast that has swept once


@dataclass
class Mast:
    """Silence is measured by how far the other masts' clocks have run since, so a mast that lags is not silent."""

    time: datetime
    interval_s: float = _SLOWEST_S
    blind_mps: float = 0.0  # the slowest radial speed that it sees
    height_m: float | None = None
    strays: Strays = field(default_factory=Strays)
    flashes: Flashes = field(default_factory=Flashes)
    silent_s: float = 0.0
    owed_sweeps: int = 0  # those that its silence has cost, less the next, which may be on its way
    _others_ran_s: dict[str, float] = field(default_factory=dict)

    @property
    def is_overdue(self) -> bool:
        return self.silent_s > min(self.interval_s, _SLOWEST_S)

    def sweep(self, time: datetime) -> None:
        self.interval_s = (time - self.time).total_seconds()
        self.time = time
        self._others_ran_s = {}
        self.silent_s, self.owed_sweeps = 0.0, 0

    def wait(self, other: str, step_s: float) -> None:
        # A mast that comes back from a silence of its own has not shown that this one was away as long.
        self._others_ran_s[other] = self._others_ran_s[other] + step_s if other in self._others_ran_s else 0.0
        self.silent_s = max(self._others_ran_s.values())
        self.owed_sweeps = max(int(self.silent_s / self.interval_s) - 1, 0)
