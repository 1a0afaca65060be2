"""Every empirical margin of the signal processing, with what chose it.

A number is here if another value would change which targets are reported, and no equation gives it. Where a comment
names no measurement and no law, the value is a judgement. Bounds on work or memory, and guards against rounding, stay
with their code. So do the levels from which `diagnostics` warns, because they change no target.

Ratios are of powers. A *cell* is one resolution cell. Read a margin as `tuning.NAME`, so that a test can change it.
A rule stays only if some scene goes wrong without it, and that scene is its test. Most are in tests/dsp/rules.
"""

import math

# Dynamic range. Single precision cannot tell an echo from rounding so far below a dwell's energy.

LEAST_NOISE_OF_MOVING = 1e-11
LEAST_NOISE_OF_STATIC = 1e-16
ABOVE_ROUNDING = 100.0  # times that least noise. No smaller variance is judged for faults

# Clipping

CLIPPED_CHANNELS = 8  # a static echo repeats its largest value in one channel, and a noise-free one in a few
CLIPPING_SHOULDER = 0.9  # unclipped samples thin out, and have more from this share of their largest upwards than on it
MOST_CLIPPED = 2 / 3  # of the elements, that are left out. The rest would be too few

# Wrapped integers

WRAPPED_CROWDING = 4.0  # mean square from the range's middle over that from its end. A full-scale tone reaches 2.2

# Bunched time stamps

BUNCHED_STEP = 0.25  # of the symbol interval. Random traffic has a fifth of its steps below it
BUNCHED_SHARE = 0.4  # of the steps. Pairs have half
STAMPS_SLACK = 0.1  # of its energy. A body that is no point may fit so much better at one of many speeds

# The leakage, as the witness of a calibration

CLEAR_LEAKAGE = 16.0  # times the median over range, as `calibrate` asks of its echo
LEAKAGE_IN_PLACE_CELLS = 0.25  # clutter beside it pulls its peak by less. A slip of one sample is over half a cell
LEAKAGE_LEAD_SPREAD_DB = 6.0  # by which the other static echoes may have changed
MOST_LEAKAGE_LEAD_DB = 30.0  # a greater lead is one over its own sidelobes, or over the noise

# The near field

CURVE_GAIN = 6.0  # noise variances that a curved front must gain for a second search. Ghosts take twice as many
CURVE_SHARE = 0.2  # of what a flat front misses. Random errors of the channels may look so much like a curve

# Data symbols

FAINT_SYMBOL = 0.06  # of a dwell's largest magnitude. The inner points of 256-QAM have a fifteenth
IDLE_SHARE = 0.05  # of a dwell's weight, that faint symbols may have and be left out. It costs 0.2 dB

# Samples in time

BAND_TAIL = 0.002  # of the reference's power, that the band gate may cut off at each end
CLEAR_BAND = 20.0  # times the floor of the reference's spectrum. Less may be a tilt or a fade, with no floor at all
OVER_REFERENCE_FLOOR = 3.0  # a part of the spectrum that is no higher holds only the reference's noise
MARGIN_TAPS = 32  # past both ends of the clutter, for delays that are no whole samples
MARGIN_CELLS = 8  # of a sweep's delays past both ends of the search, if those are more
STATIC_PATH = 30.0  # times what chance gives at the lags around it. Chance passes it once in 10⁶ dwells of 10⁷ lags
PLAIN_MATCH = 0.25  # of the echo's energy. A short period leaves no lags that show what chance gives
FAR_PATH = 20.0  # times all that lies in the search. A cyclic prefix copies a path 23 dB down, and pilots more
NEW_DIRECT_PATH = 2.0  # times the path that an "auto" latency has locked to. Paths of like strength do not take turns
STEADY_TURN = 0.7  # of the clutter's phase, on a line. A mover in its cell reaches 0.6 at one velocity cell
TURN_LEFT = 0.05  # likewise, once it is taken out. Noise has a sixty-fourth
TAKING_TURNS = 0.15  # of a covariance's trace. Chance gives 0.03 RMS in the shortest dwell
AMISS_END = 10.0  # times what the canceller leaves of other pieces. A silent start of a fifth of the dwell has 16
FAR_CLUTTER = 0.1  # of what the filter leaves. One path with so much beyond its reach stands for several
REPEAT_DIP, REPEAT_PEAK = 0.3, 0.7  # of the autocorrelation's magnitude. Half a sample off a period, it is 0.73
LEAKED_LEVEL, LEAKED_SHARE = 0.05, 0.02  # of a block's usual level and of its energy: 0.09 dB at most
EXACT_NOISE_RISK = 0.01  # that a dwell's noise is made exact. On FM speech, the misfit of 22 dB costs 8 dB
BAND_EDGE = 0.2  # of a reference's usual level. An echo of 0.3 in it makes dips to 0.4
COPY_DOPPLER_CELLS = 0.5  # between a mover and its copy. At the threshold, noise moves a peak by 0.1 RMS
COPY_MISFIT = 0.4  # of a copy's energy. A second body of just that size and angle is so near at a fifth of phases

# Dead antennas, against a healthy one

SILENT_ANTENNA = 1e-3  # of its energy
CUT_OFF_ANTENNA = 0.01  # of its clutter
NOISE_FREE = 1e9  # clutter over the rest, from which the rest may be rounding

# The screen

GROSS_OUTLIER = 25.0  # times the median. Gaussian samples pass it 3 times in 10⁸
BLANKED_SHARE = 1e-4  # of a dwell's elements. So many leave of each mover 40 dB less, spread over all cells
BLANKED_POWER = 3.0  # times the noise's, in an element. Under movers 45 dB over it, a blank passed for a spur
OUTLIER_LINE = 3.0  # leaving out a share f of lines with r times the power gains SNR if r > (2 − f)/(1 − f), and f < ½
OUTLIER_STDS = 6.0  # of the lines' log power, which include any slow change, such as two movers' beat
OUTLIER_RISK = 1e-6  # that noise makes a line of few samples an outlier
FLASH_CELLS = 8  # of range, within which a blade flashes, if that is under an eighth of all
FLASH_SHARE = 0.7  # of a symbol's excess power. A burst puts an eighth there, or less
FLASH_STDS = 4.0  # by which the other static echoes must have changed less than half as much as a jump would make them
HIDING_MOVERS = 2.0  # times the residual's energy. Movers that are weaker than the noise hide no fault

# Jitter and gain steps

JITTER_STDS = 3.5  # eight tests are made, and aligning a sound sweep raises its sidelobe mask
DRIFT_STDS = 8.0  # by which a line must stand out of the delays' scatter
JITTER_WORTH_REMOVING = 4.0  # roughness of phase over magnitude. Less smears the clutter no higher than the rest lies
PATHS_UNLIKE_A_ROTOR = 2  # that one gain and phase a symbol must mend
ONE_SIDED_SPECTRUM = 0.1  # the most that is symmetric. Such jitter lies under a mover's leakage
LEAST_GAIN_STEP = 0.01  # in amplitude: no gain control steps by 40 dB within a dwell
UNSTEADY_REFERENCE = 0.3  # the relative deviation of a reference's magnitude from which it is not used
SLOW_REALIGNMENT = 0.5  # of the last round's gain. On a schedule, many rounds gain a few noise variances each

# Learning how the clutter changes

FEWEST_SYMBOLS_TO_LEARN = 8
EIGENVALUE_MARGIN = 1.3  # over the edge of noise's eigenvalues, which is only their limit for large matrices
LEAST_STRUCTURE = 1e-9  # of the clutter's power. Less may be rounding
LEAST_OF_PORTS = 0.02  # of the same. Less is small jitter, which `align` removes
GUESS_GAIN = 4.0  # by which a guess must cut what is no noise
RIVAL_MARGIN = 2.0  # within which states and another cause explain alike
BEAMS_IN_TURN = 0.1  # of the clutter. Beams that are evenly spread change half of it or more
LOUD_SUBCARRIER = 10.0  # over the median. Fading on a few antennas stays below it, and a spur does not
STRONGEST_PATHS = 2  # are taken for movers, and have no say in a guess
PATH_LEFTOVER = 1e-5  # of such a path, once it is taken out. An eighth of a cell off, it is 2·10⁻⁶
CHANGING_PATHS = 0.7  # of the static energy, that lies on paths which change if the beam does
OVER_FLOOR = 1.3  # noise that is summed over a dwell's symbols stays well below it
ROUGH_SIGNATURE = 0.25  # of a tone's peak. Two or three movers at one range still pass it
RICH_CLUTTER = 0.05  # of its energy, that lies away from the strongest paths
STATE_GAP = 1.5  # between the longest links within states and the shortest between them
STILL_ECHO = 8.0  # times what chance leaves in the mean of symbols with random phases
ONE_DIRECTION = 0.85  # the share of some paths' wavefronts that one explains
LONGEST_BODY_M = 30.0  # a train aside
PATH_SPAN = 1e-5  # under the strongest path. Blackman's sidelobes lie 58 dB down
FEWEST_SWAYING_PATHS = 4  # fewer may all be slow movers
MOST_SWAY_MPS = 0.5  # of the median path. Faster ones may be a crowd
SWAY_OVER_NOISE = 3.0
SWAY_PEAK_OVER_RMS = 2.0  # of the speeds on one path. A sideways swing gives ±60° of clutter 1.6
RESTLESS_SLOPE = 50.0  # trees fall by about 4 dB a degree, and sway reaches about four degrees
SWAYING_SHARE = 0.8  # of the stronger paths, whose sway is projected out in full

# Free clocks

SAME_SENDER = 0.8  # the share that two direct paths have in common across the antennas: a quarter of a cell apart
CONSTANT_RISK = 1e-3  # that noise is taken for a constant on the receiver's clock
NOISY_PACKET = 2.0  # a symbol with this many times the usual noise is weighed by its own
DIRECT_PATH_PULL_CELLS = 0.1  # a path of equal strength d cells away moves a peak by about 0.3/d cells
BESIDE_DIRECT_PATH_CELLS = 2.0  # locking leaves a mover there with a peak about a cell to each side

# The range gate

GATE_RISK = 1e-3  # that noise widens a sweep's window
HARMLESS_SIDELOBE = 2.0  # noise variances, that an echo outside the window may leak into it

# The CFAR level

CFAR_STDS = 4.0  # by which the maps must prove a dwell's noise variance wrong
CFAR_FEWEST_CELLS = 48  # of a line. With fewer, a queue of movers masks itself
CFAR_BAND_CELLS = (1, 4, 16, 64)  # half widths of the bands of lines that are pooled
CFAR_ALLOWANCE = 0.6  # times threshold × variance of the log level, which evens out a noisy level's false alarms
CFAR_FEWEST_CLUTTER_CELLS = 6  # that are independent, for the clutter's spectrum
STRONG_CLUTTER = 30.0  # times the noise, from which a cell shows whether the clutter is steady
LONE_STATIC_ECHO = 0.1  # its sidelobes lie lower than this
DOMINANT_PEAK = 0.2  # of its dwell's energy. Such a peak has raised the level itself
RESTLESS_RISK = 1e-3  # that still clutter is taken for restless

# The clutter map. Chosen on simulated trees, fans, turbines and rain at 3.5 and 28 GHz.

MEMORY_S = 4.0  # the running means' time constant: a gust lasts about as long
FEWEST_SWEEPS_REMEMBERED = 8  # however seldom they come
FEWEST_SWEEPS_FOR_A_MAP = 4  # one sweep cannot tell what stays from what is passing
LEAST_CLUTTER_DB = 1.0  # the typical power of noise is 0.8 dB, because what lies under its mean counts as 0 dB
CLUTTER_PROOF_DB = 5.0  # four times its deviation in one sweep
MEAN_OVER_TYPICAL_DB = 6.0  # Gaussian clutter has 2.5 dB, and gusts add a little. Passers-by have more
FLASHES_OVER_TYPICAL_DB = 25.0  # a turbine's come in one sweep of several
CLUTTER_MARGIN_DB = 3.0  # for the means' own scatter, and for the mean's loss between cells
GUST = 1.3  # the factor by which the wind may have risen or fallen
VOLUME_SLOPE_DB = 8.0  # by which the mean of rain may lie above its typical power further out
VOLUME_CELLS = 17  # along range. Over so many, a point's sidelobes are typically 27 dB down
RESTLESS_PEAKS = 32  # near the threshold in a residual, from which it is measured. Noise has about ten
PLACE_CELLS = 2.0  # of range, within which points may be one thing
LINE_WIDTH = 0.25  # of a body's speed, within which its rigid parts lie
BLADE_ACCELERATION_MPS2 = 15.0  # a walker's trunk and a bird's body reach about 10
BLADE_ACCELERATION_STDS = 3.0  # a short dwell tells little of it
LINE_SHARE = 0.4  # of the energy at a place. Two like movers in one cell have half each
TREE_LINE_NOTCHES = 1.6  # times the notch's edge, and half a cell more: a tree's strongest point lies within
SLOW_LINE_SHARE = 0.95
ON_FOOT_MPS = 0.7, 4.3  # mean speeds. A tree's stays under the first in a gale, and a turbine's root's over the second
SLOWEST_TIP_MPS = 13.0  # of a fan. Its lines then have a mean speed of 6.5
SAME_HUB_M = 0.25  # in range. A blade flashes as it lies across the line of sight
SAME_BEARING_CELLS = 0.3
WALKERS_SHARE = 0.8  # of what goes their way at their place. Walkers have nearly all
CLEAR_CELL_DB = 8.0  # noise passes it in about one cell of 10,000
BODY_OVER_VOLUME = 125.0  # 21 dB. The points of rain typically have 10 to 17, and the cars on a busy road over 25
PART_SHARE = 0.3  # of a body's energy, that its limbs put into one cell at most

# The static scene

SCENE_SPAN = 2e-5  # under its strongest echo, where the sidelobes of two tapers lie
SCENE_OVER_LOWEST = 10.0  # times the lowest power over range. Noise, summed over a few channels, stays under it
FEWEST_ECHOES_OF_A_SCENE = 4  # three echoes at random ranges match three others too often
SAME_SCENE = 0.9  # the correlation of two profiles in decibels
SAME_ECHO_DB = 3.0
MOST_ECHOES = 0.7  # of a scene, that must have moved together
JUMP_GAIN = 4.0  # by which a shift must cut their misfit
SCENE_PATIENCE = 8  # sweeps of another scene, after which it takes the known one's place

# Faint peaks

FAINT_SHARE = 0.3  # of the threshold. A mover 4 dB under the threshold passes it three times in four
FAINT_IN_A_CELL = 0.8  # of a peak's energy, that its highest cell has in nine cases of ten
SAME_FAINT_PEAK_CELLS = 0.75

# Peaks. Each share is the least of an echo's energy that still shows.

SHARE_IN_A_CELL = 0.62  # a quarter cell off in range and in Doppler keeps two thirds, and half a cell of migration 93%
SHARE_INTERPOLATED = 0.85  # once a parabola has placed it
SHARE_FOCUSED = 0.93  # and a sixteenth of a cell off along both axes of an array
OUTSIDE_SECTORS_PFA = 0.03  # the share of the false alarms that is spent on echoes from outside every beam's sector
NEIGHBOUR_BEAM_WIDTHS = 3.5  # the beams within this hold nearly all of the information on an angle
ECHO_IN_EVERY_BEAM = 20.0  # an echo that outweighs the noise this far shows in the sidelobes of every beam
ROUND_SPAN = 10.0  # a round of CLEAN favours the peaks within this of its highest
SAME_PEAK_CELLS = 0.4  # by which a peak may have moved, and
SAME_PEAK_RATIO = 2.0  # its energy changed, if trying it as a mover has left it standing
INHERITED_STRENGTH = 8.0  # times the threshold. A coarse search finds a stronger mover before the full one is made
INHERITED_CELLS = 8  # of range. Further off, such a mover's sidelobes have under a third of the noise's energy
INHERITED_SIDELOBE = 6.0  # noise variances, by the envelope, which is 16 times a point's sidelobes
FIRST_ROUND_PEAKS = 4  # while the CFAR level is not known: an uneven one has many peaks

# Initial values

STRONG_ECHO = 2.0  # times the threshold. A weaker mover keeps the shape that the maps searched, as the threshold counts
PROVEN_ODDS = math.log(100)  # noise variances by which one place must explain more than another
HARMLESS_SMEAR_CELLS = 0.5  # a peak that is smeared no further lies where its echo does
BEFORE_ZERO_CELLS = 1.0  # an echo that noise puts this far before zero range is the nearest, and not the furthest
ALIKE_PLACES = 0.05  # of the energy. Noise may well tell places apart that differ by more
OUTSIDE_HANDICAP = 0.1  # a body that is no point may fit this much better in the wrong place, outside the search
TDM_HANDICAP = 1 - 1 / 1.3  # and at a faster alias on uncalibrated TDM antennas: chosen on two FMCW captures
HOPELESS_ALIAS = 0.4  # of the best. Half-cell samples keep two thirds of an echo, and a searched one is favoured

# What road users and drones do: the fit's priors and limits. They count where the data says little.

TANGENTIAL_STD_MPS = 10.0
MOST_TANGENTIAL_MPS = 50.0
ACCELERATION_STD_MPS2 = 3.0  # radial, between dwells
MOST_ACCELERATION_MPS2 = 40.0  # radial, within a dwell: a drone that passes at 25 m/s and 16 m

# The joint fit. An amplitude's *inflation* is its variance over the noise's, which grows where movers overlap.

MERGED_INFLATION = 12.0  # that of two movers about 0.16 of a cell apart, which are taken for one
HOPELESS_INFLATION = 150.0  # a true pair that is barely resolved can overshoot to 70 on its way
TRUSTED_STRENGTH = 2.0  # times a strong echo. A weaker mover needs its exact energy, for the GLR test
SEEN_SNR = 6.0  # below it, a dwell would add more noise than information about a mover
CLEAR_SNR = 1e3  # above it, a dwell's noise may be mostly what the mover itself leaves
QUIET = 0.6  # of the threshold. Noise near a given place reaches it about once in 100 times

# The sidelobe mask. A mover's *misfit* is the share of its echo that the model misses.

USUAL_MISFIT = 1e-5  # the terms that the model leaves out reach this for a mover that passes close by
MOST_MISFIT = 0.05  # a peak above this share of an echo is a mover, whatever else is left
MISFIT_CELLS = 2.5  # a ramp or a bend across an echo puts its peaks within this
MISFIT_ENVELOPE = 0.5  # the sidelobes' envelope out to about there
MISFIT_SPREAD = 6.7  # the highest peak of a misfit is seldom this far above the next

# Movers on each other's ambiguous peaks

MAIN_LOBE_CELLS = 3.0
ENTANGLED = 0.05  # ambiguity between two movers. That far apart, a full grid's sidelobes reach a sixth of it

# The angle from the neighbouring beams

PATTERN_RISK = 1e-3  # that a true transmit pattern is rejected
PATTERN_DISAGREEMENT_STDS = 4.5  # from the receive array's angle. Chance passes it once in 150,000 times
LIT_BEAM = 0.1  # of the best beam's power, for a centroid

# Vetoes on movers. Those for clutter beside zero Doppler were chosen with two measured FMCW captures in view.

IMAGE_BELOW = 30.0  # an I/Q path with 2 dB or 15 degrees of error still leaves its image over 17 dB down
IMAGE_RATIO_SPREAD = 2.0  # between two echoes' images. Noise moves one at the threshold by a third
SAME_PLACE_CELLS = 0.05
SAME_PLACE_STDS = 4.0
DRIFT_SHARE = 0.01  # of a static echo's energy, that its drift may put into one peak
SLOW_CELLS = 2.5  # of velocity, within which clutter leaves peaks
RESTLESS_CELLS = 0.4  # within which restless clutter leaves peaks as strong as itself. They fall by 40 dB a decade
RESTLESS_MARGIN = 4.0  # is added to the threshold's factor at zero Doppler
ZERO_VELOCITY_STDS = 3.0
DOMINANT_CLUTTER = 10.0  # times all other clutter, as the transmitter's leakage is
UNEVEN_PACKET_MARGIN = 2.0  # keeps a measured empty room quiet on Intel 5300 cards

# Objects. The rules for minor parts and for TDM were chosen with the two FMCW captures in view.

SPOT_M = 1.0  # a walker's stride, a bird's span or a drone's rotors
SPOT_CELLS = 0.1  # of range, more: the fit misplaces parts that it does not resolve
FOOT_MPS = 3.0  # a foot swings so much faster than its walker, and can be as strong as the torso
UNRESOLVED_CELLS = 1.5  # of range, between the points that the fit finds along a body with many echoes
RIGID_STDS = 3.0
RIGID_CELLS = 0.25  # of velocity: wheels pull the fit of the points beside them
RIGID_SKEW = 2.0  # the speed across the beam, over the radial one: a heading up to 63 degrees off the line of sight
WHEEL_REACH = 0.6  # of the longest gap: a wheel lies between two of its body's main points, or near the last
MINOR_PART = 0.1  # of a body's energy
LIMB_MPS = 1.5  # a body that crosses the beam shows little of its speed, and its limbs swing all the same
SAME_CELL = 0.5
SAME_ANGLE_STDS = 2.0

# Micro-Doppler. The speeds are of physics, and were tried on simulated rotors, fans, trees and rain.

SPECTRUM_SAMPLES = 2**19  # a larger dwell gives only the middle of its band, which bounds the work
ROTOR_WHOLE_SAMPLES = 2**18  # a dwell up to this size is searched for rotors whole,
ROTOR_SAMPLES = 2**17  # and so much of a larger one: a whole carrier has no time to spare
SHORTEST_ROTOR_DWELL_S = 0.015  # two passes of a small drone's blade
SLOWEST_BLADE_MPS = 3.0  # leaves in a gale, and a drone's body as it holds its place, are slower
BLADE_MPS = 6.0  # and limbs, wings and the spread of rain. A blade's tip has 20 to 100 m/s
BLADE_SIDE = 0.1  # of a rotor's power lies beyond that on each side. An even spread over ±9 m/s has 0.17
BLADE_LINE = 0.5  # of the power, in one line, is a body. A measured rotor's strongest has under 0.3
PULSE_PAIR_MPS = 12.0  # turns the phase by a radian within a pair. A tree then leaks -37 dB, and a rotor all
ROTOR_STDS = 5.5  # noise passes it in under one sweep of 100, with 2,000 places
BLADE_STDS = 4.0  # the same, of what is left without the slow echoes, where a strong tree has passed it
ROTOR_SIDELOBE = 0.05  # in any direction, for arrays that are not calibrated
ROTOR_PLACE_CELLS = 0.02  # the steps of the search, and the rotors' own spread
MOST_PHASE_NOISE = 0.03  # of a static echo: 10° RMS, beyond which the alignment has long taken it out
ACROSS_STATIC = 0.6  # phase noise has 1, and rotors 0 in the mean
REPETITION_S = 0.025  # after which a change of 1% in a rotor's rate has turned its lines by a radian or more

# Multipath

MULTIPATH_STDS = 4.0  # noise passes it in one of four coordinates once in 4,000 times
MULTIPATH_SLACK_CELLS = 0.1  # for planes that are not flat, and bodies that are not points
MOST_REFLECTION = 4.0  # over its mover: the two echoes halfway may add up
PROVING_ENERGY_RATIO = 2.0  # within which energies must follow the law, where they are the only proof
REFUTING_ENERGY_RATIO = 10.0  # and where they only could refute: a body reflects unevenly in direction
CLIMB_STD_MPS = 2.5  # one sensor does not see how fast a mover climbs, and drones reach about 10 m/s
