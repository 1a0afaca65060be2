"""What the tracker assumes about bodies, and its margins. Triples are along x, y and z."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Tuning:
    process_noise: tuple[float, float, float]  # m²/s³: the spectral density of a white acceleration
    prior_place_std_m: tuple[float, float, float]  # before a body's first detection
    prior_velocity_std_mps: tuple[float, float, float]
    extent_m: float  # a deviation that every detection's place is allowed besides its own
    gate: float  # the misfit from which a detection is another body's
    horizon_s: float  # a state says nothing about times further off than this


# A site, or a lone panel.
IN_SPACE = Tuning(
    process_noise=(4.0, 4.0, 1.0),  # sideways, 1 m/s in a quarter of a second, which is a turn at 0.4 g
    prior_place_std_m=(1e3, 1e3, 1e3),
    prior_velocity_std_mps=(12.0, 12.0, 4.0),
    extent_m=0.5,  # masts see different sides of a body, and are surveyed no better
    gate=49.0,  # wide, because turns and errors of survey have heavy tails, and four dimensions hold few strangers
    horizon_s=10.0,
)

# A lone row. It measures no height, so z has no variance and stays zero.
IN_PLANE = Tuning(
    process_noise=(1.0, 1.0, 0.0),
    prior_place_std_m=(1e3, 1e3, 0.0),
    prior_velocity_std_mps=(4.0, 4.0, 0.0),
    extent_m=0.0,  # one point of view, and no survey
    gate=36.0,  # with a wider one, false alarms make more tracks; with a narrower one, hard turns are lost sooner
    horizon_s=30.0,  # no other mast's clock can lead it astray
)

KINDS_A_SWEEP = 16  # the most tracks whose spectra are read
KIND_HITS = 16  # for which zones and areas wait for a track's kind: twice the sweeps that limbs and wings need
KIND_S = 10.0  # and the longest that a zone waits, however few spectra there are

# Confirmation. The margins were chosen on simulated traffic, trees, fans, turbines and rain, at 3.5 and 28 GHz.

LEAST_HITS = 3
CONFIRMING_SCORE = 15.0  # at 12, rain or a tree confirmed a track about once in two minutes
MISS_SCORE = -1.2  # ln(1 − 0.7): a body that fades is seen in seven sweeps of ten
STRAY_SWEEPS = 8
STRAY_BOXES = (0.1, 0.1, 5.0, 2.0), (0.4, 0.4, 20.0, 3.0)  # half-widths in rad, rad, m and m/s: a tree, a shower
LEAST_DENSITY = 1e-6  # one false alarm in 30 sweeps, over 250 m, 80 m/s and the whole field of a row
WANDER_M = 0.3  # of a small body's echo about its centre
ALONG_ODDS = 7.0  # a drone passes in three sweeps, a walker in six and a bus in eight, at four sweeps a second
DOPPLER_SHARES = 1.0, 0.5  # where clutter hides a torso, only the limbs show, and they swing twice as fast
ONE_WAY = 0.9  # of the travel so far must lead one way. Leaves go to and fro
ACROSS_ODDS = 10.0  # higher, because the slope is fitted and not foretold
CROWN_M = 10.0  # a track can drift across a tree's crown, from one chance echo to the next
SAME_STDS = 4.0
SAME_LINE_MPS = 0.1
STEADY_DB = 1.5  # from hit to hit. A drone, a bird or a walker fades by about 4 dB RMS
FADING_HITS = 8
LONE_SHARE, LONE_M = 0.04, (0.5, 4.0)  # of the range, within these bounds: from a desk fan to a crown's radius

# Blades. The margins were chosen on simulated turbines with blades of 2 to 60 m, from 3.5 to 26 GHz.

BLADE_RUN_S = 3.0  # in which even a slow rotor turns by two radians
BLADE_MPS = 4.0  # leaves and walkers are slower
BLADE_M = 40.0  # from a track, within which flashes count
SAME_PACE_MPS = 0.5
LEAP_MPS, LEAP_MPS2 = 1.0, 3.0  # a bird's surge with each beat, and a car's change of speed in a brisk turn
FLARE_DB, FLARE_S = 18.0, 1.5  # a body seldom fades so much in its first few sweeps, but may well in many
FEWEST_FLASHES = 3  # false alarms seldom bring so many
FLASH_MEMORY_S = 10.0  # the clutter map hides most flashes, so those that are left can be seconds apart

# Limbs

FOOT_MPS = 8.0  # the fastest swing of a brisk walker's
TRUNK_SHARE, TRUNK_SHARE_STD = 0.4, 0.15  # of a limb's speed: a quarter of a foot's, and over half of a hand's
LIMB_MISFIT = 10.0  # against that account, so that a track which expected the detection wins it

# Long bodies

LONGEST_BODY_M = 18.0  # an articulated bus
IN_LINE_M = 2.5  # a vehicle's width, and under a lane's
RIGID_MPS = 0.2
RIGID_GATE = 14.0  # χ² of three dimensions, at 99.7%
TURN_STD_RAD_S = 0.2  # a vehicle's rate of turn
FASTEST_TURN_RAD_S = 0.35  # a bus at 5 m/s on a circle of 14 m
HEADING_LAG_S = 1.0  # of a track behind its body's turn
SPREAD_SHARE = 0.25  # of a body's size: the deviation of its echo's centre as its points fade
WAITING_HITS = 8  # for a sweep to show a newcomer and its companion as one object
LATE_S = 1.5  # after a track began, by which its neighbours have shown too
JOINED_S = 2.0  # for which two confirmed tracks must look like one body
MEMORY_S = 10.0  # in which a size or a speed that is not seen again falls to 1/e

# Stops

STOPPING_MPS = 2.5  # the most that brakes take off between two sweeps
BRAKED_SHARE = 0.7  # of its usual radial speed: a walker is lost in the clutter soon after it slows
LEAST_TOP_MPS = 0.8  # under which a body cannot be seen to brake
REST_S = 60.0  # a red light
REST_STD_M = 1.5  # from where a body was last seen to where it is seen again
REST_GATE = 14.0

# Zones. The margins were chosen on drones that follow an edge, seen by one to three masts from 150 to 900 m.

HEIGHT_STDS = 2.0  # by which a track may lie above or below a zone, and count as inside
CLEAR_STDS = 3.0  # by which it must lie outside to have left, besides its weaving
WEAVE_M = 3.0  # of a body that follows an edge
WEAVE_S = 10.0  # outside, in which that margin falls to 1/e
CLEAR_S = 0.5  # for which it must stay that far out: one wild detection moves a track for less

# Reflections and areas to ignore. The margins were chosen on simulated ground and walls, and on a ray-traced street.

MAP_M = 1.0  # by which a wall, a roof or the ground may be off
HOST_M = 3.0  # from a building's outline, within which a mast stands on or at it
GROUND_SLOPE = 0.02  # a tilt that is off by a degree, or the fall of a yard that drains
HIDDEN_STDS = 2.0
MOST_DOUBTS = 3  # so many clear hits start a track that has long been barred
MIRRORED_SWEEPS = 4
MIRRORED_GATE = 13.3  # χ² of four dimensions, at 99%
ECHO_SWEEPS = 8
SAME_SWEEP_S = 0.09  # the beams of one sweep see a direction at one time. This is under the sightings' own step
TRAILING_DB = 3.0  # a bounce costs more on all but metal, and like bodies differ by less over some sweeps
IN_LINE_STDS = 2.5
ORPHAN_HITS = 8
WARNED_S = 60.0

# Links without angles. The margins were chosen on made-up walkers, cars and drones among three to six links.

FEWEST_LINKS = 3
LINK_GATE = 25.0  # in place of the gate: two dimensions hold many more strangers than four
# Over a second, most bodies go straighter than a track must allow for, and that is what tells wrong crossings.
ON_TRIAL = replace(IN_SPACE, process_noise=(0.5, 0.5, 0.1), gate=LINK_GATE)
EVEN_MISFIT = 12.0  # at which a detection speaks neither for a crossing nor against it
CROSSING_HITS = 5  # of each link, where there are several bodies to confuse
CROSSING_M = 1.0  # twice the deviation of a range
SAME_CROSSING_M = 4.0  # where ellipses meet at a narrow angle, one body gives crossings this far apart
CLEAR_SCORE = 4.0  # by which a crossing must beat its rivals: odds of 50 to 1
KNOWN_SCORE = 15.0  # in favour of a confirmed track, for the sweeps before those that are tried
LEVEL_M, LEVEL_STD_M = 1.0, 0.5  # the height of a walker's or a car's echo
ALOFT_M = 8.0, 13.0, 21.0, 34.0, 55.0, 90.0, 145.0
ALOFT_SHARE = 0.25  # of such a height: half the step to the next
ALOFT_SCORE = -10.0  # against a body in the air, which has more freedom to fit
IDLE_SWEEPS = 16
SERVED_SHARE = 0.25  # of a link's objects: a body may bring three reflections
