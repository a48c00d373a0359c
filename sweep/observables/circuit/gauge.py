"""What a strain does to the conductance along x. Each sample is solved with and without it, so most scatter cancels."""

import math

import numpy as np

from sweep.observables.circuit.sums import ALONG, Layout, SolvedTrials
from sweep.statistics import constants, finite_box, torus_bias
from sweep.statistics.estimates import Estimate, Measured, with_error_bar
from sweep.statistics.flags import Code, Flag, advise_trials, too_high_or_low

VARIABLES = (
    with_error_bar(
        "conductance_ratio", "conductance ratio along x, the sample's over that of the same networks unstrained"
    ),
    with_error_bar("gauge_factor", "gauge factor, the relative change of the resistance along x over the strain"),
)
UNSTRAINED = Estimate({"conductance_ratio": Measured(1.0, 0.0)})
_NAMES = tuple(variable.name for variable in VARIABLES)


def response(trials: SolvedTrials) -> Estimate:
    """The ratio of the two means, with the error of its linear part."""
    stretch, whole = trials.experiment.stretch, trials.whole
    columns = [ALONG, Layout.of(trials.ensemble, trials.experiment).unstrained]
    after, before = whole.means[columns].tolist()
    if not before:
        return Estimate()
    if not after:
        return Estimate({"conductance_ratio": Measured(0.0, math.nan), "gauge_factor": Measured(math.inf, math.nan)})
    ratio = after / before * stretch.of_conductance(trials.ensemble.shape.dimension)
    weights = np.array([1 / after, -1 / before])
    scatter = max(float(weights @ whole.scatter[np.ix_(columns, columns)] @ weights), 0.0)
    relative = math.sqrt(scatter / trials.count / (trials.count - 1)) if trials.count > 1 else math.nan
    strain = stretch.along - 1
    values = {
        "conductance_ratio": Measured(ratio, relative * ratio),
        "gauge_factor": Measured((1 / ratio - 1) / strain, relative / ratio / abs(strain)),
    }
    return Estimate(values, _few_changes(trials) or _of_box(trials, columns, ratio, relative))


def _few_changes(trials: SolvedTrials) -> tuple[Flag, ...]:
    """Without tunnelling, a small strain acts through the few contacts that it breaks or makes."""
    experiment = trials.experiment
    change = max(abs(factor - 1) for factor in experiment.stretch)
    events = change * trials.contacts
    if experiment.resistances.tunnelling_length or not 0 < events < constants.LEAST_BROKEN_CONTACTS:
        return ()
    problem = (
        "the strain breaks few contacts in these trials, so the errors of the ratio and the gauge factor are rough"
    )
    remedy = advise_trials(trials.count * constants.LEAST_BROKEN_CONTACTS / events)
    return (Flag(Code.HEAVY_TAIL, problem, remedy, concerns=_NAMES),)


def _of_box(trials: SolvedTrials, columns: list[int], ratio: float, relative_error: float) -> tuple[Flag, ...]:
    """Only the difference between the two biases is left in the ratio."""
    if trials.experiment.electrodes.has_bars or trials.count < constants.LEAST_PARTS:
        return ()
    spreads = [math.sqrt(trials.variance(column)) / trials.whole.means[column] for column in columns]
    after, before = (torus_bias.bias_along(trials.ensemble, spread) for spread in spreads)
    if not finite_box.is_too_small(abs(after - before), relative_error):
        return ()
    problem = f"the box is too small for this precision, so conductance_ratio is {too_high_or_low(after - before)}"
    of_gauge = (before - after) / (1 - ratio) if ratio != 1 else math.nan
    size = max(after - before, of_gauge, key=abs)
    return (Flag(Code.BOX_TOO_SMALL, problem, "use a larger box", size, concerns=_NAMES),)
