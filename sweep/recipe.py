"""The values that decide which trials a seed gives. NONE OF THEM MAY CHANGE.

Many began as guesses at a speed or at a threshold, and better guesses exist. But each one sets the cells that particles
are drawn into, the precision of a contact test, the length of a chain or the place where a target error stops. With
another value, stored trials would no longer match their snapshots or a fresh run. `tests/test_pinned.py` guards them.

Values that only forecast a run or size its tasks are not here: they are in the methods' and the sources' `cost`.
"""

# The threshold's order of magnitude: `Shape.density_scale`. It starts the pilots, chooses the contact search, and sets
# the default boxes, trials and densities. It is the contacts over a rough excluded volume with two terms.
SCALE_CONTACTS = {2: 4, 3: 2}
SCALE_EXCLUDED_PARALLEL = {2: 2.5, 3: 2}
SCALE_EXCLUDED_CROSSED = {2: 0.7, 3: 1.5}

# Sizes and tilts are drawn from tables with this many knots.
QUANTILE_KNOTS = 4097

# The segments of a curved wire: `Curve.segment_count`.
ARC_TURN_PER_SEGMENT = 7.5  # degrees, at most
SEGMENTS_OF_CHAINS = 24  # times √(length / persistence)
LEAST_SEGMENTS, MOST_SEGMENTS = 3, 127

# The cells that particles are drawn into: `Grid.fitting`.
MOST_CELLS_PER_PARTICLE = 2
PARTICLES_PER_COLUMN = 2.2
MOST_COLUMNS_PER_REACH = 8

# The contact search: `choose_search`. A scan tests in single precision, and the others in double. Each also lists the
# contacts in an order of its own, which shows in the seventh digit of σ. Times are in nanoseconds per particle.
CANDIDATES_PER_CUBE = {2: 3.4, 3: 10}  # pairs that a scan tests, over the particles in a cube of one reach
ALWAYS_SCAN_BELOW = 200  # candidates
SCAN_TIME = 20
SCAN_TIME_PER_CONTACT = 8
SCAN_TIME_PER_CANDIDATE = {"without aspect": 0.3, "with aspect": 0.8}  # in 3D, twice that
SCREEN_TIME = 30
SCREEN_TIME_PER_CANDIDATE = 0.15
SCREEN_TIME_PER_PASSING = 15
SCREEN_PASSING = 2.1  # per unit of number density, if the screen stops none within reach
SCREEN_PASSING_PER_WIDTH = 2.5
SCREEN_TIME_PER_CANDIDATE_OF_SOLIDS = 0.6  # of those that must be screened
ROD_SCAN_TIMES = {2: (0.8, 8), 3: (0.25, 60)}  # with widths of their own: per candidate, and per contact
CELL_LIST_TIME = 150
CELL_LIST_TIME_PER_ENTRY = 14
CELL_LIST_TIME_PER_CANDIDATE = 25
CELL_LIST_TIME_PER_CELL = 1.5
CELL_LIST_TIME_PER_CONTACT = 30
CELL_LIST_SIZE_STEP = 1.2  # between the cell sizes that are compared
CELL_LIST_SIZE_STEPS = 24  # to either side of the mean spacing

# Which particles are the origins of P(r), and which trials measure ξ.
PAIRS_PER_PARTICLE = 5  # in each level of radii
PAIRS_PER_ROW = 8  # what it costs to begin a row of cells
SMALLEST_PAIR_RADIUS = 1.0
EXTENT_EVERY = 4  # samples; measured in all, it would slow a trial without pairs by a fifth

# Around a device between bars.
DEVICE_MARGIN = 0.6  # reaches; no particle further from the device has a junction in it
DEVICE_MARGIN_OF_CORES = 1.5  # widths more, so that cores at opposite faces do not feel each other
SHELL_WIDENING = 3  # tunnelling lengths, by which the check of the cutoff thickens the shells

# The shell of a shape in lab units, in tunnelling lengths.
USUAL_SHELL = 10
WIDEST_USUAL_GAP = 19  # between the largest of disperse particles
SHELL_BEYOND_THRESHOLD = 4.5  # at low loadings it is thickened to this far beyond the gap at which the cores percolate
LEAST_CROSSING = 0.3  # the contacts of parallel rods, over those of isotropic ones

# Thresholds by adding particles. A pilot finds the window of densities that a trial draws at first.
WINDOW_PILOT_TRIALS = 48
WINDOW_PILOT_PARTICLES = 10_000  # with more, the pilot takes a box of a third the size
WINDOW_PILOT_REACHES = 12  # but only in a box of more than this many
WINDOW_FIRST_GUESS = 1.5  # density scales
WINDOW_DEVIATIONS = 2.2  # of the pilot's trials, to either side
WINDOW_NARROWING = {2: 0.48, 3: 0.33}  # from the smaller box: 3^(-1/ν), and a margin
WINDOW_COUNT_DEVIATIONS = 0.7  # of the number drawn, which fluctuates too
LEAST_WINDOW_PARTICLES = 8.0
SEARCH_DENSITY = 1.2  # density scales, at which a threshold's box is checked and its cost guessed
TRIAL_OVERHEAD = 400  # particles; it shares a target error's trials among the boxes, as the next one does
TRIAL_SCATTER = 0.33  # of one trial's wrapping probability
WRAPPING_STEEPNESS = 0.28  # dR/d ln ρ in a cube of one reach that holds one particle; it shares the trials too

# Chains of hard cores. A memory is the number of sweeps after which most cores have left their place.
CHAIN_SAMPLES = {"mc": 64, "threshold": 64, "closure": 16, "conductance": 8}
LATTICE_EVERY = 4  # chains; the others start at random
BURN_IN = 4  # memories
SAMPLING = 8  # memories, over which the samples are spread
LONGEST_MEMORY = 1500  # sweeps
FORGOTTEN = 0.37  # the share that is still in place when a memory ends
MELTED = 3.0  # particles × order²; it is 1 on average for independent directions
MOST_MELTING = 150  # memories
TUNING_ROUNDS = 8
TUNING_MOVES = 200  # in a round, at least
WANTED_ACCEPTANCE = 0.33
FIRST_STEP = 0.3  # widths for a shift, and lengths for a slide
JUMPS_SUFFICE = 0.25  # their acceptance, above which no other move is made
JUMPS_HELP = 0.001  # and below which few are tried
LEAST_ENTRY_RATE = 0.003  # at a start: of finding room, below which particles enter shorter
ENTRY_SHRINKING = 0.985
MOST_ENTRY_TRIES = 64  # of one particle, in a round
MOST_GROWTH = 0.3  # of the full length, in one move

# Thresholds of chains. A pilot starts at `Cores.rough_threshold`, and finds two densities around the threshold.
KEPT_BY_THIN_SHELLS = 0.4  # of the neighbours beyond the first that the threshold takes
FREEZING = {2: 0.68, 3: 0.49}  # just below where disks (0.70) and spheres (0.492) cease to be a fluid
ORDERING = {2: (5.5, 4.0), 3: (3.0, 3.3)}  # a/(b + spine/diameter) stays below the end of the isotropic phase
BRACKET_PILOT_PARTICLES = 2000
BRACKET_PILOT_STEPS = 12
BRACKET_PILOT_LEVEL = {2: 0.52, 3: 0.26}  # about the share of samples that wrap at the threshold
HALF_BRACKET = 0.02  # in the number of contacts
STRUCTURE_EVERY = 32  # samples, in which the contacts and the covered fraction are measured

# Particles that come one by one.
MOST_TRIES = 2**20  # of one core to find room; beyond it, the cores count as jammed
MOST_SEQUENTIAL_PACKING = {2: 0.53, 3: 0.36}  # of equal disks and spheres; there the last need about 20,000 tries
HOPELESS_PACKING = {2: 0.7, 3: 0.55}  # of any other cores
STACK_MARGIN = 1.0  # reaches more around a device, as a stick's height depends on those beneath its neighbours too
GROWTH_PILOT_PARTICLES = 3000
GROWTH_STAGES = (0.97, 1.0, 1.03)  # of the pilot's threshold: where a trial's contacts and coverage are measured
GROWTH_COVERAGE_EVERY = 4  # trials

# The trials of [curve]. No density that is asked for may shape them, so their cells are made for SEARCH_DENSITY.
CURVE_CELLS_FOR_AT_MOST = 2e7  # particles
ARRIVALS_PER_SLAB = 32  # on average

# What a config gets where it names no box or trials. Boxes are in rounded reaches.
THRESHOLD_BOXES = {2: (16.0, 32.0, 64.0), 3: (8.0, 12.0, 18.0)}
LEAST_TYPICAL_REACHES = {2: 4.0, 3: 2.2}  # in a threshold's smallest box
MOST_USUAL_PARTS = 1e6  # in a box near the threshold, where a particle has several
USUAL_CHAINS = 32
USUAL_SEQUENTIAL_TRIALS = 1000  # of a threshold
CHAIN_PARTICLES = 1e4  # in a box near the threshold, at most
MC_CHAIN_BALLS = 3e4  # in its place, for [mc] of disks and spheres
MC_CHAIN_BOX = {2: 160.0, 3: 32.0}  # in particle lengths


def neighbors_at_threshold(dimension: int, width: float) -> float:
    """Roughly, for capped rods without a core."""
    return 3.6 + 0.9 * width**2 if dimension == 2 else float(1 + 1.74 * width**0.45)
