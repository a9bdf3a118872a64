"""The sketch's tuned numbers, by step.

"Fitted" means chosen so that the promise holds over many seeds on real networks, roads and meshes, and on made-up
hard families, at the least cost. The others follow from the reason beside them.
"""

import math

from fastbiharm.linalg._blocks import WIDTH

# Closed forms
DAMPING = 0.85  # of the Jacobi step that takes out the local part of R; fitted
NEIGHBOR_WEIGHT = 4  # in the local part of B²; 1 leaves the least norm, but this less variance; fitted
MOST_NEIGHBORS = 400  # of an edge's lesser end, on average; searching more takes as long as the blocks that it saves
LEAST_FAR_SIDE = 1e-8  # of the mass; the far side of a bridge is a difference, which below this loses digits

# Calibration
SAMPLE = 40_000  # values that statistics are taken over; enough for the 99.9th percentile
CORRELATION_SAMPLE = 4000
FLOAT32_SPREAD = 1e7  # of weights and masses; about 1/eps
FLOAT32_POWER = 6  # the highest k to start in float32; fitted
TIGHTEST_FLOAT32 = 2e-5  # tolerances that CG still reaches
TIGHTEST_FLOAT64 = 1e-14
LOOSEST_RTOL = 0.2  # a larger rtol loosens the solver no further; fitted
FIRST_TOLERANCE = 1.2  # times rtol, below k = 2; fitted
FIRST_BIHARMONIC_TOLERANCE = 2.4  # the same at k = 2
FIRST_HIGH_TOLERANCE = 1.6  # times rtol / k², above that; fitted
CHECK_TOLERANCE = 0.9  # over the trial's, so that rounding cannot let the tight solve meet its own first
CHECK_ITERATIONS = 2  # that the tight solve takes beyond its tolerance
QUICK_ITERATIONS = 2  # a solve that takes more gains little from just one more
NEAR_MISS = 2.5  # an excess that a shorter last step may cure,
SHORTENING = 0.115  # and the share of that step which goes for each unit of excess; fitted
CHECK_FACTOR = 1.3  # scales the tight solve's probes; anything but a power of two changes the rounding
SOLVER_SHARE_95 = 1 / 4  # of rtol, which the solver's error may take in 95% of the values
SOLVER_SHARE_99 = 1 / 2
SOLVER_ERROR_999 = 0.5
FIRMEST_TIGHTENING = 1e-3  # factors on the tolerance after a failed calibration
MILDEST_TIGHTENING = 0.3
FAR_OFF = 10  # an excess from which float64 tightens as firmly as it may
AMPLE = 0.5  # an excess below which a looser tolerance is worth a trial
LOOSENING = 5
LOST_SHARE = 0.02  # of the values, which rounding may take; most of the 5% must be left to the probes
ERROR_FLOOR_QUANTILE = 0.7  # one comparison can agree by chance, so no value counts as better than this; fitted
APPROXIMATION_MARGIN = 100  # a fractional power is approximated to rtol over this

# Deflation
CORRELATED = 0.004  # from this correlation on, many values share low modes, and their errors move together; fitted
FEWEST_TO_DEFLATE = 20  # values
RANK = 32  # fitted
HIGH_RANK = 64
HIGH_RANK_RTOL = 0.04
GAUSSIAN_FINDER_BELOW = 1000  # vertices; among few, sign vectors can be dependent
DEPENDENT = 1e-13  # an eigenvalue of a Gram matrix, over the largest, that is only rounding
WELL_CONDITIONED = 1e-8  # the same ratio, from which one pass leaves vectors orthonormal to 1e-8

# Probes
MOST_COLORS = 512  # in one round; coloring takes a bit per vertex and color
NEAR_DELAY = 1  # turns, over the colors, that a color waits longer if an item two steps away has it; fitted
ADJACENT_DELAY = 2  # the same if a neighbour has it
SATURATION = 0.75  # of the colors; a vertex that so many have touched is a hub
COLORING_GAIN = 1.25  # the variance of a colored round falls about as its size to this power; fitted
FEW_VALUES = 200  # among fewer, a handful of collisions of colors can spoil one in twenty

# Moments
LESSER_OF_TWO = 1 - 2 / math.pi  # E min(a², b²) for independent standard normals
WIDENING = 3.5  # error bars grow by this over the probes, about as Student's t does; fitted
PILOT_OVERSTATEMENT = 2  # 16 probes overstate the solver's error, which averages out over more; fitted

# Stopping
MOST_PROBES = 2**20
HALVING_RATE = 0.09  # d probes halve a square with probability under exp(-d (ln 2 - 1/2) / 2); this is a little less
STEP = 2 * WIDTH  # rounds grow in steps that keep two threads busy
USUAL_RTOL = 0.099  # just under the default, so that the counts below are not rounded up
RESISTANCE_PROBES = 32  # first rounds at the usual rtol; all fitted
PILOT_SAMPLE = 8000  # values that the first round is sized by
LOCAL_PROBES = 62  # at k = 2, and this share of the sign probes that would do
LOCAL_SHARE = 0.3
PILOT_WORTH = 0.7  # of its share of those; its signs are far noisier than colors on the edges of small vertices
MOST_PILOT_SHARE = 0.1  # of the weight
DEFLATED_PROBES = 96
STEEP_POWER = 4  # above this k, deflation leaves so little that a smaller round does
STEEP_DEFLATED_PROBES = 64
HIGH_POWER_PROBES = 512
MESH_PROBES = 256  # potentials reach further in a mesh than among hubs
NETWORK_PROBES = 192
HUB = 10  # times the mean degree
LARGEST_START = 1024
LARGEST_GROWTH = 8  # a round, over all before it
# Under 5% must miss in 19 runs of 20, so aim lower if values are few (by decades), or miss together. Fitted.
MOST_MISSES = 0.035
MISSES_BY_COUNT = (1, 2, 3, 4, 5), (0.003, 0.009, 0.02, 0.03, 0.035)
MISSES_BY_CORRELATION = (0.002, 0.008, 0.05, 0.2), (0.035, 0.02, 0.006, 0.002)
AIM = 0.95  # of the misses allowed, so that one more round is usually the last
