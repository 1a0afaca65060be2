"""What a sensor remembers from sweep to sweep: the clutter that moves but stays, and the static scene.

    Memory --recall--> the stages --Observation--> Memory.after --> the next Memory

All three are values that never change. So a sweep that is done again with the same `Recall` gives the same report, and
only whoever owns a sensor's `Memory` must see its sweeps in order. Tracks have no say in it: a false track cannot keep
its own clutter out of the map.

| Module | Does |
|---|---|
| `bodies` | Tells the points of bodies from those of clutter |
| `measuring` | Measures the power of one sweep that no body explains |
| `restless` | Learns the clutter map from that |
| `static_scene` | Notices when all static echoes jump in range |
| `faint` | Lists the peaks under the threshold, for the tracker |
| `observing` | Calls those for the stages |
| `run` | Keeps the memories of a run over a file |
| `packing` | Stores these values |
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import xxhash

from echosift.dsp.clutter_map import ClutterMap
from echosift.dsp.memory import measuring, restless, static_scene
from echosift.dsp.memory.restless import RunningPower
from echosift.dsp.memory.static_scene import KnownScene, Scene
from echosift.lazy import cached_property
from echosift.model.faint import FaintPeaks
from echosift.schemas.radio import Radio


@lru_cache(maxsize=64)
def key_of(radio: Radio) -> str:
    """A memory holds for one description of the radio."""
    return xxhash.xxh3_64_hexdigest(radio.model_dump_json(exclude_defaults=True).encode())


@dataclass(frozen=True, eq=False)
class Observation:
    """What one sweep hands on beside its report."""

    radio_key: str
    scene: Scene | None = None
    restless: ClutterMap | None = None  # this sweep's own. None if it has only noise and bodies
    faint: FaintPeaks | None = None
    wants_faint_peaks: bool = False

    def adding(self, power: ClutterMap | None, faint: FaintPeaks | None) -> "Observation":
        """With what other dwells of the sweep show."""
        if self.faint is not None:
            faint = self.faint if faint is None else self.faint.joined(faint)
        return replace(self, restless=measuring.joined(self.restless, power), faint=faint)


@dataclass(frozen=True, eq=False)
class Recall:
    """What the stages need of a memory, and what they are to observe."""

    radio_key: str = ""
    clutter_map: ClutterMap | None = None
    scene: Scene | None = None
    wants_faint_peaks: bool = False  # they cost another search, and only a tracker uses them

    def on(self, radio: Radio) -> "Recall":
        """Empty if it is of another radio."""
        key = key_of(radio)
        return self if key == self.radio_key else Recall(key, wants_faint_peaks=self.wants_faint_peaks)


@dataclass(frozen=True, eq=False)
class Memory:
    """Of one sensor. `Memory()` knows nothing."""

    radio_key: str = ""
    sweep_count: int = 0
    time_s: float = 0.0  # of the last sweep, on any steady clock
    power: RunningPower | None = None
    known: KnownScene | None = None

    def after(self, observation: Observation, time_s: float) -> "Memory":
        """With one more sweep. It starts afresh if the radio has changed."""
        before = self if observation.radio_key == self.radio_key else Memory()
        sweep_count = before.sweep_count + 1
        weight = restless.weight_of(sweep_count, abs(time_s - before.time_s))
        return Memory(
            radio_key=observation.radio_key,
            sweep_count=sweep_count,
            time_s=time_s,
            power=restless.updated(before.power, observation.restless, weight),
            known=static_scene.updated(before.known, observation.scene),
        )

    @cached_property
    def clutter_map(self) -> ClutterMap | None:
        """None while all clutter is still."""
        return restless.clutter_map(self.power, self.sweep_count) if self.power else None

    def recall(self, *, wants_faint_peaks: bool = False) -> Recall:
        scene = self.known.scene if self.known and self.known.is_proven else None
        return Recall(self.radio_key, self.clutter_map, scene, wants_faint_peaks)
