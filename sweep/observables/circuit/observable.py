"""The conductivity of the bulk, or of a device between two bars."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from sweep.arrays import Array
from sweep.neighbors.searches import choose_search, parts_each
from sweep.observables.base import Observable
from sweep.observables.circuit import doubts, gauge
from sweep.observables.circuit.experiment import Experiment
from sweep.observables.circuit.sums import ACROSS, ALONG, SIGMA, XY, YY, ZZ, Layout, SolvedTrials, contacts_in
from sweep.statistics.ensemble import Effort, Ensemble, Sample
from sweep.statistics.estimates import RESISTANCE_UNIT, Estimate, Measured, Variable, with_error_bar
from sweep.statistics.moments import product_sums
from sweep.work import Payload

_SIEMENS = f"1/({RESISTANCE_UNIT}); in 3D, per particle length"
_OHMS = f"{RESISTANCE_UNIT}; in 3D, times particle length"
_VARIABLES = (
    with_error_bar("sigma", "conductivity, averaged over directions; in 2D the sheet conductance", units=_SIEMENS),
    with_error_bar(
        "sigma_along", "conductivity along x, which is the usual director and leads from bar to bar", units=_SIEMENS
    ),
    with_error_bar("sigma_across", "conductivity across x", units=_SIEMENS),
    with_error_bar("sigma_spread", "standard deviation of sigma between trials, or devices", units=_SIEMENS),
    with_error_bar("resistivity", "1/sigma; in 2D the sheet resistance, per square", units=_OHMS),
    with_error_bar("conducting", "share of trials that conduct in any direction; a device's yield"),
    Variable("box_bias", "rough estimate of the part of sigma that the periodic box adds"),
)
_OF_ALIGNED = tuple(
    Variable(f"box_bias_{way}", f"the same for sigma_{way} of aligned particles; negative if too low")
    for way in ("along", "across")
)
_TENSOR = {
    pair: with_error_bar(f"sigma_{pair}", f"component {pair} of the conductivity tensor", units=_SIEMENS)
    for pair in ("xx", "yy", "zz", "xy")
}
_CUTOFF = Variable("cutoff_bias", "part of sigma that is lost with the junctions beyond the shell; at least")
_THICKER_SHELLS = 2.4  # what the solve with thicker shells costs, over an ordinary one


class Conductivity(Observable[Array]):
    """A reading is a row of `Layout`. `rough_contacts` is the number of particles that one touches."""

    def __init__(self, ensemble: Ensemble, experiment: Experiment, rough_contacts: float) -> None:
        super().__init__(ensemble)
        self._experiment, self._layout, self._pairs = experiment, Layout.of(ensemble, experiment), rough_contacts / 2

    @property
    def variables(self) -> Sequence[Variable]:
        variables = list(_VARIABLES)
        if self.ensemble.shape.is_aligned:
            variables += _OF_ALIGNED
        if self._layout.has_tensor:
            variables += [own for pair, own in _TENSOR.items() if pair != "zz" or self.ensemble.shape.dimension == 3]
        if self._layout.can_tunnel:
            variables.append(_CUTOFF)
        if self._layout.is_strained:
            variables += gauge.VARIABLES
        return variables

    def effort(self) -> Effort:
        search, ohms = choose_search(self.ensemble.shape, self.ensemble.density), self._experiment.resistances
        nanoseconds = search.nanoseconds + 50 + self._pairs * (800 if ohms.wire else 200)
        size = search.bytes + 200 + self._pairs * (700 if ohms.wire else 250)
        if not self.ensemble.shape.is_plain:
            parts = parts_each(self.ensemble.shape)
            nanoseconds += parts * (600 if ohms.wire else 350)
            size += parts * (800 if ohms.wire else 500)
        if ohms.tunnelling_length:
            nanoseconds *= 1 + _THICKER_SHELLS / self.ensemble.samples
        if self._layout.is_strained:
            nanoseconds, size = 2 * nanoseconds + 200, 2 * size
        if self._layout.can_tunnel:
            return Effort(nanoseconds, 3e-4, 2 * size, record_bytes=12_000)
        return Effort(nanoseconds, 3e-4, size, record_bytes=2500)

    @cached_property
    def _in_own_unit(self) -> Experiment:
        return self._experiment.in_own_unit

    def measure(self, sample: Sample) -> Array:
        return self._rows(sample, [self._experiment.ohms])[0]

    def _rows(self, sample: Sample, units: Sequence[float]) -> list[Array]:
        """From one solve, the readings of the experiment with each of these as its `ohms`."""
        experiment, system, piece = self._in_own_unit.applied_to(sample)
        solved = before = experiment.solve(system, piece)
        gain = 0.0
        if experiment.resistances.tunnelling_length and sample.number == self.ensemble.samples - 1:
            gain = experiment.gain_of_thicker_shells(system, piece, solved.sigma)
        if self._layout.is_strained:
            experiment, system, piece = experiment.unstrained.applied_to(sample)
            before = experiment.solve(system, piece)
        return [self._layout.row(solved.scaled(ohms), gain / ohms, before.scaled(ohms)) for ohms in units]

    def followed(self, reading: Array) -> Sequence[int]:
        """σ itself may be too skewed for the tests."""
        return (contacts_in(reading),)

    def total(self, readings: list[Array]) -> Array:
        return np.asarray(np.sum(readings, axis=0))

    def tally(self, totals: list[Array], trials: range) -> Payload:
        return {"products": product_sums(list(np.array(totals, object).T), trials)}

    def estimate(self, sums: Payload) -> Estimate:
        trials = SolvedTrials.of(self._experiment, self.ensemble, sums["products"])
        means = {
            "sigma": trials.mean(SIGMA),
            "sigma_along": trials.mean(ALONG),
            "sigma_spread": trials.spread(),
            "conducting": trials.conducting(),
        }
        if not self._experiment.electrodes.has_bars:
            means["sigma_across"] = trials.mean(ACROSS)
        found = Estimate(means) | doubts.of_cutoff(trials, means) | doubts.of_box(trials, means)
        found = (
            found | doubts.of_trial_count(trials) | doubts.of_tails(trials, means) | doubts.of_segments(trials, means)
        )
        found |= doubts.of_diameters(trials, means)
        found |= gauge.response(trials) if self._layout.is_strained else gauge.UNSTRAINED
        sigma, error = found.values["sigma"]
        resistivity = Measured(1 / sigma, error / sigma**2) if sigma else Measured(math.inf, math.nan)
        return found | Estimate({"resistivity": resistivity, **self._tensor(trials, found.values)})

    def _tensor(self, trials: SolvedTrials, means: Mapping[str, Measured]) -> dict[str, Measured]:
        """Its other components are 0 by symmetry, as xy is unless the shape is tilted."""
        if self._experiment.electrodes.has_bars:
            return {}
        rest = {"yy": means["sigma_across"], "zz": means["sigma_across"], "xy": Measured(0.0, 0.0)}
        if self._layout.has_tensor:
            rest = {"yy": trials.mean(YY), "zz": trials.mean(ZZ), "xy": trials.mean(XY)}
        if self.ensemble.shape.dimension == 2:
            del rest["zz"]
        return {f"sigma_{pair}": value for pair, value in ({"xx": means["sigma_along"]} | rest).items()}


class ScaledConductivities(Conductivity):
    """Of experiments that differ only in their `ohms`. Its readings and its sums have a first axis along them."""

    def __init__(self, ensemble: Ensemble, experiments: Sequence[Experiment], rough_contacts: float) -> None:
        super().__init__(ensemble, experiments[0], rough_contacts)
        self._units = [experiment.ohms for experiment in experiments]

    def measure(self, sample: Sample) -> Array:
        return np.array(self._rows(sample, self._units))

    def followed(self, reading: Array) -> Sequence[int]:
        return super().followed(reading[0])

    def tally(self, totals: list[Array], trials: range) -> Payload:
        by_experiment = np.array(totals, object).transpose(1, 2, 0)
        return {"products": np.stack([product_sums(list(columns), trials) for columns in by_experiment])}
