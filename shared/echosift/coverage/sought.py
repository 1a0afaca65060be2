"""The body that is sought, and the chance that its echo passes the detector's threshold.

An echo of the energy S over the noise has a GLR t, where 2t is a noncentral χ² with the noncentrality 2S (Marcum). It
has two degrees of freedom for each free amplitude. The fit adds one for each coordinate that it searches, since it
climbs on the noise too. A body fades as the simulator's does: its hull is Rician, with the kind's steady share.
"""

import math
from dataclasses import dataclass
from typing import Self, get_args

import numpy as np
from pydantic import TypeAdapter
from scipy.special import chndtr

from echosift.arrays import Real
from echosift.errors import InputError
from echosift.schemas.scenario.bodies import Body, BodyKind, Vehicle
from echosift.schemas.scenario.link_budget import RCS_DBSM

_USUAL = {"drone": (50.0, 10.0), "bird": (30.0, 10.0), "person": (1.0, 1.4), "vehicle": (1.0, 10.0)}  # m and m/s
_STEP_DB = 0.1
SNRS_DB = np.arange(-20, 80, _STEP_DB)  # over which the chance is tabulated
_FADES_DB = np.arange(-60, 15, _STEP_DB)


@dataclass(frozen=True)
class Sought:
    """It moves level, and any heading is as likely as any other."""

    body: Body
    height_m: float
    speed_mps: float
    rcs_dbsm: float

    @classmethod
    def of(
        cls, kind: str, height_m: float | None = None, speed_mps: float | None = None, rcs_dbsm: float | None = None
    ) -> Self:
        """What is not given is the kind's usual value."""
        if kind.strip().lower() not in _USUAL:
            raise InputError(f"the kind is one of {', '.join(get_args(BodyKind))}, not {kind!r}")
        body: Body = TypeAdapter(Body).validate_python(kind)
        usual_height_m, usual_speed_mps = _USUAL[body.kind]
        return cls(
            body,
            height_m=_checked("height", height_m, usual_height_m, 0, 1e5, "m above the ground"),
            speed_mps=_checked("speed", speed_mps, usual_speed_mps, 0.01, 1e4, "m/s"),
            rcs_dbsm=_checked("cross-section", rcs_dbsm, RCS_DBSM[body.kind], -80, 80, "dBsm"),
        )

    def __str__(self) -> str:
        return f"a {self.body.kind} of {self.rcs_dbsm:g} dBsm, {self.height_m:g} m up at {self.speed_mps:g} m/s"

    def chances(self, threshold: float, degrees: int, range_cell_m: float) -> Real:
        """For each of `SNRS_DB`, which is the whole hull's mean energy over the noise."""
        cells = self._cells(range_cell_m)
        steady_db = np.arange(SNRS_DB[0] + _FADES_DB[0], SNRS_DB[-1] + _FADES_DB[-1], _STEP_DB)
        energies = np.minimum(10 ** (steady_db / 10), 10 * threshold)  # more is sure, and slow to compute
        passes = 1 - chndtr(2 * threshold, degrees, 2 * energies)
        faded_db = SNRS_DB[:, None] + _FADES_DB - 10 * math.log10(cells)
        in_one_cell = np.interp(faded_db, steady_db, passes) @ self._fade_shares()
        return np.asarray(1 - (1 - in_one_cell.clip(0, 1)) ** cells)

    def _cells(self, range_cell_m: float) -> float:
        """Over how many range cells the hull's echo is spread, each of which fades by itself.

        A vehicle shows 2/π of its length, as a mean over its headings. The other hulls are one point.
        """
        return 1 + 2 / math.pi * self.body.length_m / range_cell_m if isinstance(self.body, Vehicle) else 1.0

    def _fade_shares(self) -> Real:
        """How often the power is at each of `_FADES_DB`."""
        fading = 1 - self.body.steady_share
        edges = 10 ** ((_FADES_DB[1:] - _STEP_DB / 2) / 10)
        below = chndtr(2 * edges / fading, 2, 2 * self.body.steady_share / fading)
        return np.diff(below, prepend=0, append=1)


def _checked(name: str, value: float | None, usual: float, lowest: float, highest: float, unit: str) -> float:
    if value is None:
        return usual
    if not lowest <= value <= highest:
        raise InputError(f"the {name} is from {lowest:g} to {highest:g} {unit}, not {value:g}")
    return value
