"""A report's warnings. Programs go by the code, which never changes. The text is for people, and may."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self


class ExplainedCode(StrEnum):
    """Each member is written as (code, cause, remedy). The manual's table of warnings is made from them."""

    cause: str
    remedy: str

    def __new__(cls, code: str, cause: str = "", remedy: str = "") -> Self:
        member = str.__new__(cls, code)
        member._value_ = code
        member.cause = cause
        member.remedy = remedy
        return member


class Code(ExplainedCode):
    """A report has `warnings` for people, and a code for each in `warning_codes` for programs. The codes are stable.
    The wording is not, so do not match it.

    Where a report names a cause, such as `moving_sensor`, it leaves out the warnings that would guess at another cause
    for the same symptoms.
    """

    # The samples as they were stored
    CLIPPED = (
        "clipped",
        "Samples are clipped, which makes ghosts of strong movers.",
        "Lower the gain, or store more bits.",
    )
    REAL_ONLY = (
        "real_only",
        "I or Q is missing, so every mover has a mirror image.",
        "Store both, and check the `iq` axis.",
    )
    REPEATED_SAMPLES = (
        "repeated_samples",
        "Most samples equal those of the symbol before.",
        "Raise the gain, store more bits, or restart a stuck receiver.",
    )
    ZERO_ECHO = ("zero_echo", "The echo is zero everywhere.", "Check the receiver, and `--array`.")
    EMPTY_BEAM = ("empty_beam", "A beam has too few samples to search.", "Check its echo and `symbols` for zeros.")
    NOISE_ONLY = (
        "noise_only",
        "There is no echo at all, not even a static one.",
        "Check the transmitter, the antennas and `symbols`. Ignore it if the clutter was removed before.",
    )
    MIXED_CHANNELS = (
        "mixed_channels",
        "The channels of samples in time seem to change places from sample to sample.",
        "Check their count in `--shape` or `--channels`, and `--dtype`.",
    )
    UNMATCHED_REFERENCE = (
        "unmatched_reference",
        "In this dwell of samples in time, the echo does not contain the reference signal, so nothing can be found.",
        "Check that the transmitter was on, and that no channel lost samples.",
    )
    LATE_ECHO = (
        "late_echo",
        "Nearly all of the clutter lies past the ranges searched.",
        "If the echo is late, set `reference_delay_s`.",
    )
    FAR_CLUTTER = (
        "far_clutter",
        "A strong static echo lies past the reach of the clutter canceller for samples in time, and acts as noise.",
        "Point away from it, or take a narrower band or a longer dwell.",
    )
    NARROW_BAND = (
        "narrow_band",
        "One range cell is wider than the search.",
        "Widen `range_interval_m`, or use a wider signal.",
    )

    # The radio's description
    WIDE_SPACING = (
        "wide_spacing",
        "The antennas lie over λ/2 apart and there is no scan, so angles are ambiguous.",
        "Check `rx_spacing_m`. Angles hold only in the field that the warning gives.",
    )
    BEAM_ANGLE_UNIT = (
        "beam_angle_unit",
        "The beams' angles look like radians or sines.",
        "Give `beam_angles_deg` in degrees.",
    )
    SHORT_DWELL_INTERVAL = (
        "short_dwell_interval",
        "The dwell interval is shorter than a dwell, so dwells would overlap.",
        "Check `dwell_interval_s`, `symbol_interval_s` and `axes`.",
    )
    BAND_UNIT = (
        "band_unit",
        "The band is wider than the carrier.",
        "Check the units of `carrier_hz` and `subcarrier_spacing_hz`.",
    )
    SYMBOL_INTERVAL_UNIT = (
        "symbol_interval_unit",
        "The symbol interval is so long that even a very slow mover would be aliased.",
        "Check the unit of `symbol_interval_s`.",
    )
    WALKERS_ALIAS = (
        "walkers_alias",
        "The symbols are so far apart that velocities alias under 1.4 m/s, as at OpenAirInterface's stock period.",
        "Send the symbols more often. On OpenAirInterface, shorten the SRS period.",
    )
    SWAPPED_AXES = (
        "swapped_axes",
        "The shape, or a crowd of targets at zero range or broadside, suggests swapped axes.",
        "Check `axes` with `inspect`.",
    )
    PANEL_ORDER = (
        "panel_order",
        "The echo has the shape of Sionna's `cfr`, but `rx_panel` numbers its antennas otherwise.",
        'Set `order = "sionna"`.',
    )
    UNKNOWN_SYMBOLS = (
        "unknown_symbols",
        "The echo is still modulated by data symbols.",
        "Give `symbols` as sent, in the echo's order and convention.",
    )
    TOO_MANY_STATES = (
        "too_many_states",
        "The cell changes its beam in more ways than can be learned: over eight, or for each block of the band.",
        "Give what each port sent as `symbols`, or send shorter dwells.",
    )
    MIRRORED_RANGES = (
        "mirrored_ranges",
        "The clutter lies in the far half of the ranges.",
        "Change `conjugate`, if ranges and velocities look reversed.",
    )
    FREE_CLOCK = (
        "free_clock",
        "The clutter's phase or delay changes from symbol to symbol in a way that no shared clock explains.",
        'Set `clock = "free"`, with the coherent method.',
    )
    FREQUENCY_OFFSET = (
        "frequency_offset",
        "The clutter all moves at one velocity, and has too few paths for that to be taken out.",
        'Set `clock = "free"`, with the coherent method.',
    )
    DIRECT_PATH = (
        "direct_path",
        "A free clock's strongest static path does not come from the transmitter.",
        "Check `transmitter_m` and the line of sight, and calibrate.",
    )
    MOVING_REFERENCE = (
        "moving_reference",
        "A free clock is locked to a mover, so the clutter all moves.",
        "Bring the direct path into view.",
    )
    BUNCHED_STAMPS = (
        "bunched_stamps",
        "`symbol_times` come in bunches. On those times a mover is faster than the search reaches, and even times "
        "do not explain it either.",
        "Give the radio's own times, not the host's. If the bursts are real, raise `speed_interval_mps`.",
    )
    STALE_CALIBRATION = (
        "stale_calibration",
        "The transmitter's leakage is no longer at the range where `calibrate` saw it, and no other echo is clearly "
        "the leakage.",
        "Run `echosift calibrate` again.",
    )
    UNEQUAL_DELAYS = (
        "unequal_delays",
        "The antennas see the strongest mover at different ranges.",
        "Run `echosift calibrate` on a reflector.",
    )
    BENT_ACROSS_ANTENNAS = (
        "bent_across_antennas",
        "A strong echo's phases across the antennas are not those of a plane wave.",
        "Run `echosift calibrate`, and check `antenna_time_offsets_s` and `rx_groups`.",
    )
    BENT_ACROSS_BAND = (
        "bent_across_band",
        "A strong echo's phase jumps or bends across the band.",
        "Check `subcarrier_order`, `subcarrier_indices` and the sign of each part of the band. The receiver's "
        "filters can also cause this.",
    )
    BENT_ACROSS_SYMBOLS = (
        "bent_across_symbols",
        "A strong echo's phase is uneven in time.",
        "Unless the body vibrates, give or check the symbols' times.",
    )
    NO_ORIGIN = (
        "no_origin",
        "The mast is placed by latitude and longitude, but its site has no origin. So its targets have no `site_m`, "
        "and join no site track.",
        "Give the site's file.",
    )
    FAR_FROM_ORIGIN = (
        "far_from_origin",
        "The mast is over 3 km from its site's origin. So its targets have no `site_m`, and join no site track.",
        "Check the mast's and the origin's coordinates, and which number is the latitude.",
    )
    NO_BEARING = (
        "no_bearing",
        "A surveyed mast measures angles but has no bearing, so it is taken to face east.",
        "Give `bearing_deg`.",
    )

    # The receiver and its surroundings
    DEAD_ANTENNA = ("dead_antenna", "An antenna has no signal, and is left out.", "Check its cable.")
    COPIED_ANTENNA = (
        "copied_antenna",
        "An antenna repeats another, and is left out.",
        "Check the recorder's channels.",
    )
    NOISY_ANTENNA = (
        "noisy_antenna",
        "An antenna is noisy or unsteady, and is left out.",
        "Check its cable, gain control and oscillator.",
    )
    SPUR = (
        "spur",
        "Subcarriers hold a spur or junk, and are left out.",
        "List those that carry nothing in `null_subcarriers`.",
    )
    MANY_OUTLIERS = (
        "many_outliers",
        "Over 10% of the resource elements are left out.",
        "Look for interference, damaged packets, another sender or wrong `symbols`.",
    )
    OUTLIERS_KEPT = ("outliers_kept", "The paper's method cannot leave outliers out.", 'Use `method = "coherent"`.')
    IQ_IMAGE = (
        "iq_image",
        "A peak was dropped as the I/Q mirror image of a strong mover. No other echo speaks against that, and "
        "either a second mover has such an image too, or the peak cannot be a limb.",
        "Run the receiver's I/Q correction.",
    )
    SMEARED_CLUTTER = (
        "smeared_clutter",
        "The channels' gain, phase or delay changes from symbol to symbol.",
        "Hold the gain control, and give the antennas one oscillator. If all channels change alike, set "
        '`remove_jitter` or `clock = "free"`.',
    )
    DISTORTED_CLUTTER = (
        "distorted_clutter",
        "The clutter is disturbed differently in each resource element, as by wrong symbols or an overdriven "
        "amplifier.",
        "Check `symbols`. Lower the transmit power or the gain.",
    )
    PAST_THE_PREFIX = (
        "past_the_prefix",
        "A static echo arrives after the cyclic prefix, and the interference that this causes explains the level "
        "and the direction of the noise.",
        "Use a longer prefix or a smaller subcarrier spacing, or point the beam away.",
    )
    MOVING_SENSOR = (
        "moving_sensor",
        "Most targets' velocities follow their angles, and little is at rest. The warning gives the sensor's speed.",
        "Hold the sensor still, unless heavy rain in a wind is the cause. The targets are mostly clutter.",
    )
    DIRECTIONAL_INTERFERENCE = (
        "directional_interference",
        "Interference comes from some directions, most of the time.",
        "Find the other transmitter.",
    )
    UNEVEN_BAND = (
        "uneven_band",
        "Interference or a window covers much of the band.",
        "Store the samples without a window, or use `null_subcarriers`.",
    )
    UNEVEN_SYMBOLS = ("uneven_symbols", "Interference covers many symbols.", "Set those symbols to zero.")
    SWAYING_CLUTTER = (
        "swaying_clutter",
        "Clutter that sways has used up much of the search.",
        "Set or raise `clutter_speed_mps`.",
    )
    RESTLESS_CLUTTER = (
        "restless_clutter",
        "Rain, trees or rotors raise the threshold by 10 dB or more in over 5% of the search.",
        "There is no remedy. Weak movers in those places may be missing.",
    )
    SCENE_JUMPED = (
        "scene_jumped",
        "All static echoes have moved in range since earlier sweeps. echosift has moved the ranges back.",
        "Look for lost samples. If the earlier ranges were the wrong ones, reset the clutter map.",
    )

    # The targets
    AMBIGUOUS_GRID = (
        "ambiguous_grid",
        "The gaps in the grid make two ranges or velocities look alike.",
        "Narrow `range_interval_m` or `speed_interval_mps` so that it holds only one of them, or fill the gaps.",
    )
    GRATING_LOBES = (
        "grating_lobes",
        "The array's spacing makes two directions look alike.",
        "Narrow `angle_interval_deg` or `elevation_interval_deg`.",
    )
    TOO_FAST = (
        "too_fast",
        "A target's range migration shows that it is faster than the search reaches, so the report has its aliased "
        "velocity. Weak targets and limbs do not raise this warning.",
        "Raise `speed_interval_mps` past the velocity that the warning gives.",
    )
    MASKED = (
        "masked",
        "A strong mover is not an exact point, and what remains of it hides weak movers in much of the map. The "
        "warning gives the loss.",
        "There is no remedy. Full grids and a shared clock lose least.",
    )
    UNLIT = (
        "unlit",
        "The strongest echo comes from where its beam does not point.",
        "Unless it is outside the scan, check the beams' angles and `antenna_order`.",
    )
    NEAR_BASELINE = (
        "near_baseline",
        "A target lies too near a link's baseline to have a position.",
        "If nothing moves there, check `transmitter_m`.",
    )
    NEAR_FIELD = (
        "near_field",
        "A strong echo lies in the array's near field, but its wavefront is neither flat nor curved as its range "
        "requires.",
        "Calibrate the range offset and the channels with `echosift calibrate`.",
    )

    # The search
    MAX_TARGETS = (
        "max_targets",
        "The search ended at the limit `max_targets`. The limit counts fitted points, and the warning says how many "
        "of them were dropped afterwards.",
        "Raise `max_targets`. `detect --explain` lists what was dropped.",
    )
    SMALL_DWELL = (
        "small_dwell",
        "A dwell has too few samples to fit more points.",
        "Store more antennas, subcarriers or symbols.",
    )
    OUT_OF_ROUNDS = (
        "out_of_rounds",
        "The search spent its rounds on peaks that proved not to be points, as large bodies and foliage cause.",
        "Usually nothing. Raising `max_targets` adds rounds.",
    )

    UNCODED = ("uncoded", "The report was stored by a release that had no codes.", "Read the text of the warning.")


@dataclass(frozen=True)
class Notice:
    code: str
    text: str  # names the cause, and the key or command that mends it
