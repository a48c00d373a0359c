"""What the tests of cPY share."""

import numpy as np
from support import assert_agrees, one_group

import sweep
from sweep.analysis.matching import average_over_bins
from sweep.shapes.labels import parse_shape
from sweep.theory.cpy.model import model_for
from sweep.theory.cpy.triangles import sampled_triangles, truncated_triangles


def solve_cpy(**section):
    return one_group("cpy", **section)


def third_coefficients(label, n_max):
    """C⁺₃ of the truncated series; and the exact one, with its error."""
    shape = parse_shape(label)
    equations = model_for(shape, n_max).equations
    fractions = equations.classes.fractions
    contacts = equations.integrals(equations.contact) @ np.sqrt(fractions)
    trees = contacts @ contacts - (contacts @ np.sqrt(fractions)) ** 2
    exact, error = sampled_triangles(equations, fractions)
    return np.array([trees - truncated_triangles(equations, fractions, n_max), trees - exact, error]) / shape.measure**2


def assert_cpy_meets_simulation(label, density, box, n_max):
    """At a low density. cPY lacks some graphs of order density², and its series is truncated."""
    shape, section = parse_shape(label), {"shape": label, "density": density, "r_max": 2, "angle_step": 30}
    theory = solve_cpy(**section, n_max=n_max, r_step=0.0125)
    trials = 40 if shape.core else 200
    simulated = sweep.compute({"mc": section | {"box": box, "trials": trials}})["mc"].to_dataset().squeeze()
    assert_agrees(simulated.S, simulated.S_err, float(theory.S), 1e-3)
    simulated = simulated.sel(r=[0.35, 0.65, 0.85, 1.15, 1.45])
    r = simulated.r.values
    binned = average_over_bins(theory.expand_dims("density"), r - 0.05, r + 0.05, shape)[0]
    assert_agrees(simulated.P, simulated.P_err, binned, 1e-3)
    for centre in r if shape.body.oriented else ():
        inside = theory.sel(r=slice(centre - 0.0501, centre + 0.0501))
        weights = inside.r ** (shape.dimension - 1)
        expected = (inside.P_angle * weights).integrate("r") / weights.integrate("r")
        assert_agrees(simulated.P_angle.sel(r=centre), simulated.P_angle_err.sel(r=centre), expected.values, 1e-3)
