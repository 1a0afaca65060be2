"""The samples that a scenario's bodies, fans, turbines, trees and rain leave in one sweep of one mast."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from echosift.arrays import Complex, Real
from echosift.model.frames import triad
from echosift.schemas.scenario import Fan, Rain, Tree
from echosift.schemas.scenario.bodies import Body
from echosift.simulation.motion import progress
from echosift.simulation.outdoors import weather
from echosift.simulation.outdoors.bodies import Progress, parts_of
from echosift.simulation.outdoors.parts import Parts, random_gains
from echosift.simulation.outdoors.rotors import blades
from echosift.simulation.randomness import Stream, generator
from echosift.simulation.rays import Rays, directions
from echosift.simulation.reflectors import Reflectors, place_seen
from echosift.simulation.sway import Sway
from echosift.simulation.synthesis import Synthesis

_POINTS_A_TREE = 32
_DROPS_A_CELL = 2  # with fewer, a cell's power is no longer near Rayleigh's
_DROP_COUNTS = 256, 8192


@dataclass(frozen=True)
class Outdoors:
    """`sent` and `sway` are as `Synthesis` takes them."""

    reflectors: Reflectors
    synthesis: Synthesis
    index: int
    trial: int
    start_s: float
    sent: Complex | None
    sway: Sway | None

    def echoes(self, fluctuations: Complex) -> Iterator[Complex]:
        """Each thing's (beam, antenna, subcarrier, symbol). `fluctuations` are (beam, mover)."""
        scenario = self.reflectors.scenario
        for number, mover in enumerate(scenario.movers):
            if mover.body:
                dwells = self._as_sampled(partial(self._body, number, mover.body))
                yield dwells * fluctuations[:, number, None, None, None].astype(np.complex64)
        for stream, fans in ((Stream.FANS, scenario.fans), (Stream.TURBINES, scenario.turbines)):
            for number, fan in enumerate(fans):
                yield self._as_sampled(partial(self._fan, stream, number, fan))
        for number, tree in enumerate(scenario.trees):
            yield self._as_sampled(partial(self._tree, number, tree))
        if scenario.rain and scenario.rain.during_s[0] <= self.start_s < scenario.rain.during_s[1]:
            yield self.synthesis.separable(self._drops(scenario.rain), self.sent, self.sway)

    def _as_sampled(self, echo_at: Callable[[Real], Complex]) -> Complex:
        """TDM antennas each see a thing at their own times: a blade's flash may be over before the next one's turn."""
        aperture = self.synthesis.aperture
        times_s = self.start_s + aperture.starts_s[:, None] + aperture.grids[0].starts_s
        if not aperture.radio.antenna_time_offsets_s:
            return echo_at(times_s)
        offsets_s = np.array(aperture.radio.antenna_time_offsets_s)
        dwells = np.empty((len(times_s), *aperture.shape), np.complex64)
        for offset_s in np.unique(offsets_s):
            dwells[:, offsets_s == offset_s] = echo_at(times_s + offset_s)[:, offsets_s == offset_s]
        return dwells

    def _body(self, number: int, body: Body, times_s: Real) -> Complex:
        reflectors = self.reflectors
        mover = reflectors.scenario.movers[number]
        under_way_s, paces = progress(mover, times_s)
        middles, cruising = reflectors.on_course(number, under_way_s)
        cruise_mps = float(np.linalg.norm(cruising[0, 0]))
        along = Progress(times_s, cruise_mps * under_way_s, paces, cruise_mps)
        view = self._for_mast(Stream.FADING, number, self.trial)
        parts = parts_of(body, along, reflectors.radio.wavelength_m, self._for_site(Stream.BODIES, number), view)

        east, north, _ = np.moveaxis(cruising @ reflectors.pose.axes, -1, 0)
        own_axes = triad(np.arctan2(north, east), 0.0) @ reflectors.pose.axes.T
        parts = parts.turned(own_axes).moved(middles).scaled(reflectors.scenario.coefficient(mover))

        # One route at a time, since each has a range migration of its own.
        rays = self._rays(parts, view, by_planes=True)
        courses = reflectors.trace(middles[..., None, :], np.zeros(3), np.ones(1, complex), view, by_planes=True)
        count = parts.gains.shape[-1]
        dwells = np.zeros((len(times_s), *self.synthesis.aperture.shape), np.complex64)
        for route in range(len(courses)):
            own = self.synthesis.modulated(rays[route * count : (route + 1) * count], self.sent, self.sway)
            if reflectors.scenario.exact_delays is not False:
                own *= self.synthesis.migration(courses[route : route + 1])
            dwells += own
        return dwells

    def _fan(self, stream: Stream, number: int, fan: Fan, times_s: Real) -> Complex:
        reflectors = self.reflectors
        rng = self._for_site(stream, number)
        turns = fan.rotor_hz * np.clip(times_s, *fan.during_s) + rng.random()
        angles = 2 * np.pi * turns[..., None]
        parts = blades(rng, np.zeros((1, 3)), angles, fan.blades, fan.blade_m, reflectors.radio.wavelength_m)

        x, y, z = directions(np.array(fan.axis) if fan.axis else self._downwind)
        along, *across = triad(np.arctan2(y, x), np.arcsin(z))
        own_axes = np.array([*across, along]) @ reflectors.pose.axes.T
        parts = parts.turned(own_axes).moved(reflectors.start_place(fan)).scaled(reflectors.scenario.coefficient(fan))
        return self.synthesis.modulated(
            self._rays(parts, self._for_mast(Stream.PART_POLARISATIONS, stream, number)), self.sent, self.sway
        )

    def _tree(self, number: int, tree: Tree, times_s: Real) -> Complex:
        """Points that fill a ball. Each has a steady part, and one that is drawn anew for each sweep."""
        reflectors = self.reflectors
        carrier_hz = reflectors.radio.carrier_hz
        rng = self._for_site(Stream.TREES, number)
        radii_m = tree.crown_m / 2 * np.cbrt(rng.random((_POINTS_A_TREE, 1)))
        offsets = radii_m * directions(rng.standard_normal((_POINTS_A_TREE, 3))) @ reflectors.pose.axes.T
        steady = random_gains(rng, _POINTS_A_TREE)

        wind_mps = weather.gusting_mps(reflectors.scenario.wind, self.start_s, rng)
        share = weather.moving_share(wind_mps, carrier_hz)
        fresh = self._for_mast(Stream.LEAVES, number, self.index, self.trial)
        leaves = weather.rustling(fresh, _POINTS_A_TREE, times_s, wind_mps, carrier_hz)
        gains = reflectors.scenario.coefficient(tree) * steady * (np.sqrt(1 - share) + np.sqrt(share) * leaves)
        places = np.broadcast_to(reflectors.start_place(tree) + offsets, (*gains.shape, 3))
        rays = reflectors.trace(
            places, np.zeros(3), gains, self._for_mast(Stream.PART_POLARISATIONS, Stream.TREES, number)
        )
        return self.synthesis.modulated(rays, self.sent, self.sway)

    def _drops(self, rain: Rain) -> Rays:
        """Each stands for a volume of rain, and is drawn anew for each sweep. It goes with the wind, and falls."""
        reflectors = self.reflectors
        aperture = self.synthesis.aperture
        _, range_cell_m, velocity_cell_mps = aperture.cells
        velocity_cells = 1 + 2 * rain.spread_mps / velocity_cell_mps
        cells = aperture.antennas.count * np.ptp(rain.range_m) / range_cell_m * velocity_cells
        count = int(np.clip(_DROPS_A_CELL * cells, *_DROP_COUNTS))

        rng = self._for_mast(Stream.RAINDROPS, self.index, self.trial)
        places = place_seen(*(rng.uniform(*each, count) for each in (rain.angle_deg, rain.elevation_deg, rain.range_m)))
        wind_mps = weather.gusting_mps(reflectors.scenario.wind, self.start_s, self._for_site(Stream.RAIN))
        mean_mps = reflectors.pose.axes @ (wind_mps * self._downwind - [0, 0, rain.fall_mps])
        velocities = rng.normal(mean_mps, rain.spread_mps, (count, 3))
        return reflectors.trace(places, velocities, rain.amplitude * random_gains(rng, count), rng)

    def _rays(self, parts: Parts, rng: np.random.Generator, *, by_planes: bool = False) -> Rays:
        """A rod whose end lies d nearer than its middle returns sinc(k d): the mean of the phases along it.

        d follows from half the rod just as a radial velocity does from a velocity, so the tracer gives it.
        """
        rays = self.reflectors.trace(parts.places, parts.halves, parts.gains, rng, by_planes=by_planes)
        wavenumber = self.synthesis.aperture.grids[0].wavenumber
        gains = rays.gains * np.sinc(wavenumber * rays.velocities / np.pi)
        return replace(rays, gains=gains, velocities=np.zeros_like(rays.ranges))

    @property
    def _downwind(self) -> Real:
        return np.asarray(triad(np.radians(self.reflectors.scenario.wind.heading_deg), 0.0)[0])

    def _for_site(self, stream: Stream, *numbers: int) -> np.random.Generator:
        return generator(self.reflectors.scenario.seed, 0, stream, *numbers)

    def _for_mast(self, stream: Stream, *numbers: int) -> np.random.Generator:
        return generator(self.reflectors.scenario.seed, self.reflectors.mast, stream, *numbers)
