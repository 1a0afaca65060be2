"""One track's latest features, and the kind that they give it."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from echosift.schemas.micro_doppler import Spectrum
from echosift.schemas.report import Object
from echosift.schemas.track import Kind, KindFeatures
from echosift.tracking.kinds.features import Features, of_detection, of_hovering, over_time
from echosift.tracking.kinds.rules import kind_of

_SWEEPS_JUDGED = 24
_FEWEST_SWEEPS = 4
_FEWEST_FOR_LIMBS = 8  # a few sweeps of crossing reflections can look like limbs or wings
_PUBLISHED = [name for name in Features._fields if name in KindFeatures.model_fields]


class Verdict(NamedTuple):
    kind: Kind = "unknown"
    confidence: float = 0.0
    features: KindFeatures | None = None


class Evidence:
    def __init__(self) -> None:
        self.spectrum: Spectrum | None = None  # of its latest detection
        self._sweeps: deque[Features] = deque(maxlen=_SWEEPS_JUDGED)
        self._verdict: Verdict | None = Verdict()

    def note(self, seen: Object, speed_mps: float, *, is_hovering: bool = False) -> None:
        """Take a detection, and the track's speed after it."""
        self.spectrum = seen.spectrum
        features = of_hovering(speed_mps) if is_hovering else of_detection(seen, speed_mps)
        if features:
            self._sweeps.append(features)
            self._verdict = None

    def absorb(self, other: "Evidence") -> None:
        """The longer record lives on."""
        if len(other._sweeps) > len(self._sweeps):
            self._sweeps = other._sweeps
            self._verdict = None

    def rows(self) -> list[list[float]]:
        """In plain numbers, for `restore`."""
        return [list(map(float, each)) for each in self._sweeps]

    def restore(self, rows: Sequence[Sequence[float]]) -> None:
        self._sweeps.extend(Features(*row) for row in rows)
        self._verdict = None if rows else Verdict()

    @property
    def verdict(self) -> Verdict:
        if self._verdict is None:
            self._verdict = _verdict_of(self._sweeps)
        return self._verdict


def _verdict_of(sweeps: Sequence[Features]) -> Verdict:
    """The confidence is the share of the sweeps that say the same on their own, by Laplace's rule of succession."""
    together, each_alone = over_time(sweeps)
    count = len(sweeps)
    features = KindFeatures(sweep_count=count, **{name: round(getattr(together, name), 2) for name in _PUBLISHED})
    kind = kind_of(together)
    fewest = _FEWEST_FOR_LIMBS if kind in ("bird", "person") else _FEWEST_SWEEPS
    if kind == "unknown" or (count < fewest and together.hover_share < 1):
        return Verdict(features=features)
    agreeing = sum(kind_of(each) == kind for each in each_alone)
    return Verdict(kind, round((agreeing + 1) / (count + 2), 2), features)
