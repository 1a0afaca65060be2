"""The peaks of one sweep that lie under its threshold. Nearly all are noise, but a mover's line up over time."""

from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Array, Mask

MOST_PEAKS = 1024  # of a sweep. Bounds the work
SINE, RANGE, VELOCITY, ELEVATION_SINE = range(4)


@dataclass(frozen=True, eq=False)
class FaintPeaks:
    places: Array  # (peak, 4): sine, range, radial velocity and the sine of the elevation
    snrs: Array  # (peak,) its energy over the noise level there
    times_s: Array  # (peak,) from the start of the sweep
    cells: Array  # (4,) the resolution along each. Infinite where the array has none
    spans: Array  # (4,) the extent of the search along each, in cells, and at least 1
    least_snr: float  # all peaks above it are listed
    threshold: float  # that one sweep's GLR test has
    amplitude_count: int  # that a mover has, each with noise of its own

    def __len__(self) -> int:
        return len(self.snrs)

    def take(self, kept: Mask) -> "FaintPeaks":
        return replace(self, places=self.places[kept], snrs=self.snrs[kept], times_s=self.times_s[kept])

    def joined(self, other: "FaintPeaks") -> "FaintPeaks":
        """With those of the sweep's other dwells."""
        return replace(
            self,
            places=np.concatenate([self.places, other.places]),
            snrs=np.concatenate([self.snrs, other.snrs]),
            times_s=np.concatenate([self.times_s, other.times_s]),
            least_snr=max(self.least_snr, other.least_snr),
        ).highest()

    def highest(self) -> "FaintPeaks":
        """At most `MOST_PEAKS`."""
        least_snr = self.least_snr
        if len(self) > MOST_PEAKS:
            least_snr = max(least_snr, float(np.sort(self.snrs)[-MOST_PEAKS - 1]))
        return replace(self.take(self.snrs > least_snr), least_snr=least_snr)
