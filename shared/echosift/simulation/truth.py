"""Where a scenario's movers are in one sweep, in the terms of a report."""

import numpy as np

from echosift.arrays import Real
from echosift.model.beams import Beams
from echosift.model.frames import angles_of
from echosift.model.link import Link
from echosift.schemas.scenario import MoverTruth
from echosift.simulation.reflectors import Reflectors


def truth_of(reflectors: Reflectors, beams: Beams, start_s: float, times_s: Real) -> list[MoverTruth]:
    """Each mover at the middle of the dwell that lights it best. `times_s` are those middles, from `start_s`."""
    movers = reflectors.scenario.movers
    bodies = [mover.body for mover in movers]
    pose = reflectors.pose
    rays = reflectors.moving_rays(start_s + times_s)[: len(movers)]
    places, velocities = reflectors.movers_at(start_s + times_s)
    azimuths, elevations = np.degrees(angles_of(rays.arrivals))
    best_beams = beams.best(rays.departures)
    # A monostatic radio takes what is behind its array for the mirror image in front.
    ahead = places[..., 0] if Link.of(reflectors.radio).is_bistatic else np.abs(places[..., 0])
    return [
        MoverTruth(
            angle_deg=azimuths[beam, mover],
            elevation_deg=elevations[beam, mover],
            range_m=rays.ranges[beam, mover],
            radial_velocity_mps=rays.velocities[beam, mover],
            x_m=ahead[beam, mover],
            y_m=places[beam, mover, 1],
            z_m=places[beam, mover, 2],
            site_m=pose.to_site(places[beam, mover]).tolist(),
            site_velocity_mps=(velocities[beam, mover] @ pose.axes).tolist(),
            amplitude=abs(rays.gains[beam, mover]) if reflectors.scenario.link_budget else movers[mover].amplitude,
            beam_index=beam,
            time_s=times_s[beam],
            kind=body.kind if body else None,
            extent_m=body.extent_m if body else 0.0,
        )
        for mover, (beam, body) in enumerate(zip(best_beams.tolist(), bodies, strict=True))
    ]
