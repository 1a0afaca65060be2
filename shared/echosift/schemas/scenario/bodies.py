"""The bodies that a scenario's movers can have, with their moving parts."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from echosift.schemas.base import Count, Description, NonNegative, Number, Positive

Share = Annotated[NonNegative, Field(le=1)]
PartsDecibels = Annotated[Number, Field(ge=-200, le=40)]
BladeCount = Annotated[Count, Field(le=16)]
RotorRate = Annotated[NonNegative, Field(le=2000)]


class _Body(Description):
    """The mover's amplitude is that of the hull: the root of its mean power, without the moving parts."""

    steady_share: Share = Field(
        0.75, description="The share of the hull's power that stays. The rest fades, so 0 is Swerling 1."
    )
    fading_s: Annotated[Number, Field(ge=1e-3, le=1e6)] = Field(
        0.5, description="The time after which the fading part is correlated by 1/e."
    )


class Drone(_Body):
    """A multicopter. Its blades are thin rods, which flash at broadside."""

    kind: Literal["drone"] = Field(description="The kind of body.")
    span_m: Annotated[Positive, Field(le=10)] = Field(0.35, description="The distance between opposite hubs.")
    rotors: Annotated[Count, Field(le=16)] = Field(4, description="The number of rotors.")
    blades: BladeCount = Field(2, description="The number of blades of each rotor.")
    blade_m: Annotated[Positive, Field(le=1.5)] = Field(
        0.12, description="The length of a blade, from the hub to the tip."
    )
    rotor_hz: RotorRate = Field(90.0, description="Turns a second.")
    rotor_wander: Annotated[NonNegative, Field(le=0.2)] = Field(
        0.02, description="The RMS share by which the rotors' rates differ, and by which each changes within a second."
    )
    drift_m: Annotated[NonNegative, Field(le=10)] = Field(
        0.03, description="How far it drifts about its course: the RMS along each axis."
    )
    parts_db: PartsDecibels = Field(-12.0, description="The mean power of all blades seen edge-on, over the hull's.")

    @property
    def extent_m(self) -> float:
        return self.span_m + 2 * self.blade_m


class Bird(_Body):
    """A bird with four points on each wing. It beats its wings, and may glide in between."""

    kind: Literal["bird"] = Field(description="The kind of body.")
    span_m: Annotated[Positive, Field(le=4)] = Field(1.0, description="The distance between the tips of the wings.")
    wingbeat_hz: Annotated[Positive, Field(le=100)] = Field(4.0, description="Beats a second.")
    stroke_deg: Annotated[NonNegative, Field(le=90)] = Field(40.0, description="How far a wing rises and falls.")
    glide_share: Share = Field(0.0, description="The share of every 4 s in which it glides.")
    parts_db: PartsDecibels = Field(-8.0, description="The power of the wings, over the hull's.")

    @property
    def extent_m(self) -> float:
        return self.span_m


class Person(_Body):
    """A walker with twelve points on straight limbs. The stride and its rate follow from the height and the speed,
    as in Boulic's model of walking.
    """

    kind: Literal["person"] = Field(description="The kind of body.")
    height_m: Annotated[Number, Field(ge=0.5, le=2.5)] = Field(1.75, description="The person's height.")
    parts_db: PartsDecibels = Field(-3.0, description="The power of the limbs, over the trunk's.")

    @property
    def extent_m(self) -> float:
        return 0.4 * self.height_m  # about a step


class Vehicle(_Body):
    """A vehicle with two points a metre, each of which fades, and six on each wheel. Its width, its height and its
    wheels follow from its length.
    """

    kind: Literal["vehicle"] = Field(description="The kind of body.")
    length_m: Annotated[Number, Field(ge=1.5, le=40)] = Field(4.5, description="The vehicle's length. A bus has 12.")
    steady_share: Share = Field(
        0.0, description="The share of the power of each point of the hull that stays. The rest fades."
    )
    parts_db: PartsDecibels = Field(-15.0, description="The power of the wheels, over the hull's.")

    @property
    def extent_m(self) -> float:
        return self.length_m


def _with_plain_kind(given: object) -> object:
    """A kind alone stands for a body with that kind's defaults. Like other choices, it may be in any case."""
    keys = {"kind": given} if isinstance(given, str) else given
    if isinstance(keys, dict) and isinstance(keys.get("kind"), str):
        return keys | {"kind": keys["kind"].strip().lower()}
    if isinstance(keys, dict):
        raise ValueError("needs a kind: drone, bird, person or vehicle")
    return keys


_Described = Annotated[Drone | Bird | Person | Vehicle, Field(discriminator="kind")]
BodyKind = Literal["drone", "bird", "person", "vehicle"]
Body = Annotated[_Described, BeforeValidator(_with_plain_kind, json_schema_input_type=_Described | BodyKind)]
