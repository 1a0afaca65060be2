"""What is prepared once for a sensor, and serves all of its sweeps: the search region, the transforms, and so on.

Nothing here depends on the samples, so a plan changes no report. It only saves time.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Real
from echosift.compute import Backend, MapMaker, Operators
from echosift.compute.numba import NumbaBackend
from echosift.compute.sections import operators_of
from echosift.dsp.elements import Elements
from echosift.dsp.region import Region
from echosift.dsp.region.sectors import Sectors
from echosift.dsp.slow_time import SlowTime
from echosift.lazy import cached_property
from echosift.model.ambiguity import Ambiguity
from echosift.model.antennas import Antennas
from echosift.model.aperture import Aperture
from echosift.model.compression import compression_of
from echosift.model.gratings import gratings
from echosift.model.grid import Grid
from echosift.schemas.radio import Radio

_PLANS_KEPT = 64
_ELEMENTS_KEPT = 2**20  # of their grids, which bounds the memory


class Window(NamedTuple):
    """A plan for a window of ranges, with what compresses the band to it, if its grid allows that."""

    plan: "Plan"
    compress: Callable[[Complex], Complex] | None


class SubArray(NamedTuple):
    """A few of an array's antennas, each as a group of its own."""

    plan: "Plan"
    antennas: Index


class Plan:
    """For one aperture. Each part is made when it is first needed, and never changed, so threads can share a plan."""

    def __init__(self, aperture: Aperture, planner: "Planner") -> None:
        self.aperture = aperture
        self.planner = planner
        self.backend = planner.backend
        self._last_window: Window | None = None
        self._sub_arrays: dict[int, SubArray] = {}

    @cached_property
    def sectors(self) -> Sectors:
        return Sectors(self.aperture)

    @cached_property
    def ambiguities(self) -> dict[Grid, Ambiguity]:
        """Of each grid that can show a mover."""
        return {grid: self.backend.ambiguity(self.aperture, grid) for grid in self.aperture.usable_grids}

    @cached_property
    def region(self) -> Region:
        return Region(self.aperture, self.sectors, self.ambiguities)

    @cached_property
    def operators(self) -> dict[Grid, Operators]:
        return {grid: operators_of(self.backend, self.aperture, grid) for grid in self.aperture.usable_grids}

    @cached_property
    def slow_times(self) -> dict[Grid, SlowTime]:
        return {grid: SlowTime(self.aperture, grid) for grid in self.aperture.usable_grids}

    @cached_property
    def maps(self) -> MapMaker:
        return self.backend.map_maker(self.aperture)

    @cached_property
    def elements(self) -> Elements:
        return Elements.of(self.aperture)

    @cached_property
    def gratings(self) -> tuple[Real, Real]:
        return gratings(self.aperture.antennas)

    @cached_property
    def field(self) -> Real:
        """(direction, axis): all that the array tells apart, close enough together for a fit to start from."""
        antennas = self.aperture.antennas
        return antennas.field(8 // antennas.axis_count)

    def on(self, aperture: Aperture) -> "Plan":
        """The plan for what this aperture has become, as when a fault is left out of it."""
        return self.planner.plan(aperture)

    def window(self, ranges_m: tuple[float, float]) -> Window:
        """The last one is kept."""
        window = self._last_window  # read once: another thread may want other ranges
        if window is None or window.plan.aperture.ranges_m != ranges_m:
            window = self._last_window = self._new_window(ranges_m)
        return window

    def _new_window(self, ranges_m: tuple[float, float]) -> Window:
        whole = self.aperture
        narrow = replace(whole, ranges_m=ranges_m)
        if len(whole.grids) > 1 or not whole.grids[0].is_separable:
            return Window(self.on(narrow), None)
        compression = compression_of(whole.grids[0], ranges_m)
        narrow = replace(narrow, grids=(compression.grid,))
        narrow = replace(narrow, left_out=whole.left_out * narrow.sample_count / whole.sample_count)  # the same share
        return Window(self.on(narrow), self.backend.compressor(compression))

    def sub_array(self, count: int) -> SubArray:
        """So many antennas, from all groups."""
        if count not in self._sub_arrays:
            by_group = np.nonzero(self.aperture.antennas.groups)[1]
            chosen = by_group[np.linspace(0, len(by_group) - 1, count).round().astype(int)]
            aperture = replace(self.aperture, antennas=_lone_antennas(self.aperture.radio, count))
            plan = Plan(aperture, self.planner)
            plan.ambiguities = self.ambiguities
            if not self.aperture.antennas.is_tdm:  # which may have cost the whole array its quickest maps
                plan.maps = self.maps.on(aperture)
            self._sub_arrays[count] = SubArray(plan, chosen)
        return self._sub_arrays[count]


def _lone_antennas(radio: Radio, count: int) -> Antennas:
    """They share no phase, and so see all directions alike."""
    radio = radio.changed(
        **dict.fromkeys(("rx_positions_m", "rx_panel", "antenna_time_offsets_s", "beam_elevations_deg")),
        rx_groups=tuple(range(count)),
        processing=radio.processing.changed(angle_interval_deg=None, elevation_interval_deg=None),
    )
    return Antennas(radio, count)


class Planner:
    """Hands each sensor its plan. A worker or a run over a file has one planner, which keeps the latest plans.

    A sensor gets another plan whenever its aperture changes: with a new schedule, say, or a dead antenna.
    """

    def __init__(self, backend: Backend | None = None) -> None:
        self.backend = backend or NumbaBackend()
        self._plans: OrderedDict[Hashable, Plan] = OrderedDict()
        self._lock = threading.Lock()
        self._described = lru_cache(maxsize=4)(Aperture.of)

    def plan(self, aperture: Aperture) -> Plan:
        """Its aperture is an equal one that came earlier, if there was any."""
        key = aperture.key
        with self._lock:
            plan = self._plans.setdefault(key, Plan(aperture, self))
            self._plans.move_to_end(key)
            elements = sum(map(_elements_in, self._plans.values()))
            while len(self._plans) > 1 and (len(self._plans) > _PLANS_KEPT or elements > _ELEMENTS_KEPT):
                elements -= _elements_in(self._plans.popitem(last=False)[1])
        return plan

    def described(self, radio: Radio, shape: tuple[int, ...]) -> Plan:
        """For all that a radio description says is sampled, in dwells of a shape (antenna, subcarrier, symbol)."""
        return self.plan(self._described(radio, *shape))


def _elements_in(plan: Plan) -> int:
    grids = plan.aperture.grids
    return len(grids) * grids[0].gains.size
