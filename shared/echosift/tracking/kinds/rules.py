"""The kind that a body's features mean.

    drone     a floor under the body's line, out to speeds that only a blade reaches
    vehicle   wheels, whose rims spread from standstill to twice its speed; or a long body at a vehicle's speed
    person    limbs that swing about as fast as it goes, or faster
    bird      wings that are much slower than its flight, on a small body

Whatever fits none of them, or two, is `unknown`: a body too faint to show its parts, a gliding bird, a cyclist.
"""

from echosift.schemas.track import Kind
from echosift.tracking.kinds.features import SLOWEST_PART_MPS, Features

_ROTOR_DB = -28.0  # plastic blades lie 15 to 25 dB under the hull. Phase noise of 2° RMS lies lower
_PARTS_DB = -25.0
_LIMBS_DB = -15.0  # arms and legs are a large part of a person
_WHEELS_DB = -12.0  # and wheels a small part of a vehicle, even of the piece of it that lies in one range cell
_WHEEL_REACH = (0.55, 1.25)  # in radial speeds
_WING_REACH = 0.5  # in speeds. Cruising at a Strouhal number of 0.2 to 0.4, a tip has 0.6 to 1.2, mostly upright
_WALK_MPS = (0.3, 3.0)
_RUN_MPS = 5.0  # and birds stall below it
_BICYCLE_MPS = 9.0
_SMALL_M = 1.5  # a stride or a wingspan
_LONG_M = 2.5  # and a bicycle is shorter
_LEAST_COSINE = 0.6  # seen more from the side than that, a body's extent in range is mostly its width


def kind_of(body: Features) -> Kind:
    if body.hover_share >= 0.5 or (body.rotor_db > _ROTOR_DB and body.extent_m < _LONG_M):
        return "drone"
    has_parts = body.parts_db > _PARTS_DB and body.parts_mps > SLOWEST_PART_MPS
    has_limbs = has_parts and body.parts_db > _LIMBS_DB
    slowest_rim, fastest_rim = _WHEEL_REACH
    may_roll = has_parts and slowest_rim * body.radial_speed_mps < body.parts_mps < fastest_rim * body.radial_speed_mps
    is_small = body.extent_m < _SMALL_M
    walks = _WALK_MPS[0] < body.speed_mps < _WALK_MPS[1]
    runs = _WALK_MPS[1] <= body.speed_mps < _RUN_MPS and not may_roll and body.parts_mps > body.speed_mps

    # A bird that crosses the beam has a low radial speed, so its wings can reach as far as wheels would.
    # The ends of a car that turns look like wings too, and only its length tells it.
    length_m = _length_m(body)
    is_short = length_m < _SMALL_M
    may_fly = has_parts and is_short and body.speed_mps > _RUN_MPS and body.parts_mps < _WING_REACH * body.speed_mps
    has_wheels = may_roll and (body.parts_db < _WHEELS_DB or not is_small)
    if has_wheels and not walks and (not is_short or (body.speed_mps > _BICYCLE_MPS and not may_fly)):
        return "vehicle"
    if length_m > _LONG_M and body.speed_mps > _WALK_MPS[1] and not has_limbs:
        return "vehicle"
    if has_limbs and is_small and (walks or runs):
        return "person"
    if may_fly and not has_wheels:
        return "bird"
    return "unknown"


def _length_m(body: Features) -> float:
    """Along its travel. The range shows as much of a length as the Doppler does of a speed."""
    cosine = body.radial_speed_mps / body.speed_mps if body.speed_mps else 1.0
    return body.extent_m / max(cosine, _LEAST_COSINE)
