"""Every number that sets a flag or widens an error, in five groups by where it comes from.

None of them changes a trial or a stored sum, so a better value reaches old stores too. LEAST_PARTS and MOST_SKEWNESS
can move the trial at which a target error stops, as it is not met while its error is flagged. So can the bounds on
shifts, which also share a threshold's trials among its boxes.

Pairs such as {2: …, 3: …} are by dimension. `scripts/calibrate` checks what all of them give together.
"""

import math

# ---- MEASURED: `scripts/measure-constants` measures each of these again.

CRITICAL_WRAPPING = {2: (0.69, 0.35), 3: (0.46, 0.08)}  # the share of trials at ρ_c: in any direction, and in all
TORUS_BIAS = {2: 1.0, 3: 0.6}  # of σ, over its squared relative spread; the upper end of what shapes give
TORUS_BIAS_WITH_FIXED_NUMBER = 2.0  # times that, as the spread falls more than the bias; shapes give 1.3 to 2.9
WRAPPING_SHARE_LOST = 0.6  # S loses T (this + T), if the wrapping clusters hold the share T of Σs²
XI_PER_SIZE_BIAS = 4.0  # the clusters that the box cuts off are the widest, so they count for more in ξ
SHIFT_IN_THE_PLANE = 0.2  # a bound on that of the wrapping probability at ρ_c, times (box / reach)²
SHIFT_BY_SIZE = 0.12  # the same in space is bounded by two terms: this over ℓ², with ℓ = box / typical reach,
SHIFT_BY_CROWD = 0.035  # and this times s^1.5 ℓ^(-1.2), where the curve's dR/d ln ρ is s ℓ^(1/ν)
CPY_SIZE_RATE = 0.05  # a bound on cPY's truncation error of S, over (1 - width) ln S / (n_max + 1)²
CPY_PROFILE_RATE = 0.11  # the same for P(r, θ), over (1 - width) / (n_max + 1)
CPY_SHIFT_PER_TRIANGLE = 1.2  # a bound on the shift in ln ρ that missing triangles amount to, over their share

# ---- BOUNDED: `scripts/check-fillers segments` fails if coarser or finer wires differ by more than these allow.

SEGMENT_SHIFT = 0.002  # a bound on the shift in ln ρ that a curved wire's segments amount to, if it has all it wants
SEGMENT_POWER = 1.25  # it falls as this power of their number

# ---- KNOWN: exact, or published.

INVERSE_NU = {2: 3 / 4, 3: 1.141}  # in 3D from Wang et al., Phys. Rev. E 87, 052107, as are the next three
GAMMA = {2: 2.39, 3: 1.79}
WRAPPING_AT_THRESHOLD = {2: 0.521058289, 3: 0.25780}  # in a given direction, if isotropic
SHIFT_EXPONENT = {2: 11 / 4, 3: 2.3}  # 1/ν + ω: of what remains when the leading shift cancels
# Second-order perturbation theory: what each further cube in the box adds to TORUS_BIAS along x.
TORUS_BIAS_PER_CUBE_BESIDE = {2: math.pi / 6, 3: 1.2020569 / math.pi}  # in 3D, ζ(3)/π
TORUS_BIAS_PER_CUBE_IN_ROW = {2: -math.pi / 6, 3: -0.71887}  # in 3D, 4π ζ(-1/2) β(-1/2)

# ---- CHOSEN: these define what counts as a fault. No measurement could give them.

QUIET_BIAS = 0.01  # relative; a smaller bias is a note, and no warning
TOLERATED_BIAS = 0.5  # of the reported error; the estimates of bias err on the high side
MOST_BOX_BIAS = 0.02  # relative, however large the error
MOST_CUTOFF_BIAS = 0.1  # likewise
MOST_CLOSURE_IMAGES = 0.01  # the part of S that a closure's box may cut off
CPY_SIZE_TOLERANCE = 0.02  # relative
CPY_PROFILE_TOLERANCE = 0.03
CPY_POLE_TOLERANCE = 0.01  # relative
LEAST_PARTS = 30  # trials or batches; with fewer, the error is itself uncertain by over 13%
LEAST_THRESHOLD_TRIALS = 100  # in each box
LEAST_INDEPENDENT_FRAMES = 20  # with fewer, the correlation time is itself too uncertain
MOST_SKEWNESS = 0.25  # a mean then falls two errors short in 4.3% of all runs, and not in 2.3%
PROBE = 3.0  # standard errors, out to which an error must hold
MOST_CURVATURE = 1.25  # a function's largest change within that range, over the linear one
WRAPPING_LEVELS = (0.03, 0.97)  # beyond these, too few trials tell where a curve lies
MOST_CHI_SQUARE = 4.0  # per degree of freedom, of a power law
CHAIN_FALSE_ALARMS = 1e-3  # the chance that a point in equilibrium fails any of its tests
MISFIT_FALSE_ALARMS = 0.002  # the chance that a sound fit to measurements is called a misfit
FRAME_FALSE_ALARMS = 0.002  # the chance that one test finds a correlation in independent frames
FRAME_WIDENING_CHANCES = (0.05, 0.25)  # below these, the error of frames is widened: by few blocks, and by many
MOST_JAMMED = 0.05  # the share of a box's threshold trials that may jam before they have wrapped all round
MOST_STACKED_DENSITY = 50  # the mean height is then 19 diameters, and doubles with each further 15 or so
MOST_ADVISED_PARTICLES = 2e6  # in a box that is advised so as to hide its bias in the error

# ---- GUESSES: each was set by eye, so as to envelop some cases. No script measures them; trust them to a factor of 2.

# The box and S. Where wraps are too rare to count, S loses a K^(-b), with room for K large clusters.
BIAS_BY_ROOM = {2: (0.12, 3.2), 3: (0.25, 2.3)}
UNSEEN_WRAPS = 3  # a count is rarely further below its mean while it is small
UNSEEN_SIZE = 1.5  # over the largest cluster seen
MEAN_FIELD_POWER = 0.3  # in 3D, γ - 1 falls as the width to this power
ADVICE_POWER = 0.75  # the volume that is advised grows as this power of the bias that it must remove
ADVICE_MARGIN = 2.0  # on any bias or count behind an advice
# The box and P.
MEASURED_P = 3.0  # errors above zero
CLEAN_RANGE = 0.38  # of the box; further out, the images themselves flatten P
IMAGES_OF_ISOTROPIC = (0.7, 1.5)  # the share of the connections to an image that count, and the most images
IMAGES_OF_ALIGNED = 1.5
ONE_TRIAL_ERROR = 0.1  # relative; what the bias of P is weighed against where there is no error
FIRM_SCATTER = 0.03  # of the largest cluster's share, below which P has settled; at ρ_c it is above 0.25
FIRM_REACHES = 6  # in the box, at least
# Sums that rare events dominate.
MOST_SIZE_ERROR = 0.03  # relative to S - 1; the skewness of Σs² is about six times this
DILUTE_SIZE = 1.2  # below this S, it is only about twice the relative error
WIDENING_OF_SKEWED = 4  # times the relative error beyond that
MOST_COUNT_ERROR = 0.1  # relative; beyond it, the error of a count is widened
LEAST_IN_RINGS = 2000  # pairs, which come a whole cluster at a time
MOST_RING_ERROR = 0.1  # relative
LEAST_BROKEN_CONTACTS = 1000  # by a strain, in all trials together; a few of them carry much of the current
SPARSE_BIN = 0.1  # the relative error from which a bin of the closure cannot be trusted to show its own
MOST_LOOP_ERROR = 0.1  # relative; beyond it, a handful of samples make up a virial integral
# What the fits of thresholds leave out, as a (box / typical reach)^(-b), by dimension and alignment. Where the shift is
# bounded in space, its next order takes the place of this.
LEVEL_CORRECTION = {(2, False): (0.08, 4), (2, True): (0.28, 2.25), (3, False): (0.04, 2.15), (3, True): (0.2, 2)}
SLOPE_CORRECTION = {(2, False): (0.06, 2), (2, True): (0.3, 2), (3, False): (0.15, 1.2), (3, True): (0.3, 1.2)}
# Chains.
MOST_SUSCEPTIBILITY = 40  # particles × order²; 1 for independent directions, and 2 to 3 at usual thresholds
GROWTH_MODEL_ERROR = 0.25  # relative, of `Cores.contact_growth`
ONSET_CURVATURE = 0.5  # of ln(onset) in ln ρ, over its squared slope
# Exponents. Each inner pair is for the largest cluster's share and for S.
EXPONENT_CORRECTION = {2: ((0.05, 0.05), 0.9), 3: ((0.12, 0.4), 1.2)}  # a and b in a (box / typical reach)^(-b)
EXPONENT_CORRECTION_IF_ALIGNED = 3.0  # times that
SENSITIVITY = {2: (0.25, 0.5), 3: (0.5, 1.0)}  # d ln(observable) / d(scaling variable)
SCALING_CURVATURE = 0.4  # over the sensitivity squared
NEAR_THRESHOLD = 0.1  # how far off ln S may be at a density that stands for ρ_c
AROUND_THRESHOLD = 0.6  # and at those that are interpolated
WRAPPING_SLACK = 0.02
PEAK_TOPS = (0.75, 0.5)  # of the susceptibility's height: what a parabola is fitted to, and what checks it
PEAK_PER_STEP = 0.2  # how far the place of the densities may move that parabola's vertex, over their step
# cPY's truncation: the least rates. A square's first order above 0 is 4.
CPY_SIZE_RATE_WITH_CORNERS = 0.002
CPY_LEAST_SIZE_RATE = 1e-5
CPY_LEAST_PROFILE_ERROR = 0.004
# The same from missing triangles.
CPY_SHIFT_PER_BREADTH = 0.8  # what each unit of `Shape.breadth` adds to CPY_SHIFT_PER_TRIANGLE
CPY_SHIFT_WITHOUT_ANGLES = 1.5  # times that, for disperse sizes at n_max 0
CPY_PROFILE_PER_TRIANGLE = 1.5
CLEAR_TRIANGLES = 5  # standard errors, from which missing triangles are told from the sampling's noise
# The fit, and predictions.
MOST_LAB_SCATTER = 0.3  # relative; samples without errors that lie further from a fit are not described by it
GOOD_MATCH = 0.05  # in P; ideal disks reach 0.03
GOOD_MATCH_OF_SIZES = 0.03  # the same with broad sizes, which smooth the cusp that disks miss
BROAD_SIZES = 0.3  # in `Shape.breadth`; size_sigma 0.3 has 0.33 in 2D
GROSS_MISFIT = 0.025  # rms residual over the range of ρ_PY; slender shapes reach 0.006
FADED_P = 0.05
CORRECTION_SMOOTHNESS = 0.002  # no correction is expected to follow its terms better than this
BENDING_ACROSS_GAPS = (0.02, 0.07, 0.04)  # what the curves miss by between densities, over `gap_weights`
WIDE_GAP = 0.25  # in `gap_weights`: S is then uncertain by about 2%
UNCALIBRATED_ERROR = 0.08  # of S and ξ per unit of depth; uncorrected, S is up to 6% off at 0.9 ρ_c
