"""NNCPT's closure, measured, beside the theory's. None means that the store lacks the data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sweep.present import stored
from sweep.present.figures.style import COLORS, PAGE, POINTS, Plot, density_label
from sweep.present.figures.subject import Subject
from sweep.shapes.labels import parse_shape
from sweep.theory.nncpt import DEFAULTS, NNCPT, closures_of

_MOST_CURVES = 3


def measured_closure(subject: Subject) -> Plot | None:
    tree, shape = subject.tree, subject.shape
    data = stored.simulations(tree, shape, "omega", "closure")
    if data is None:
        return None
    body, densities = parse_shape(shape), data["density"].values
    theories = {} if body.has_history else {"NNCPT": (NNCPT(shape), "-")}
    if theories and "shell" in closures_of(body):
        theories["our shell closure"] = NNCPT(shape, closure="shell"), "--"
    t = np.linspace(body.core + 1e-9, DEFAULTS[body.name][0], 200)
    half_step = float(data["t"][0])

    def draw(figure: Figure) -> None:
        closure, neighbors, integral = figure.subplots(1, 3)
        shown = stored.evenly_chosen(len(densities), _MOST_CURVES)
        for density, color in zip(densities[shown], COLORS, strict=False):
            point = data.sel(density=density, t=slice(body.core - half_step + 1e-9, t[-1]))
            # A bin that the core cuts is drawn over its free part.
            low = np.maximum(point["t"].values - half_step, body.core)
            width = point["t"].values + half_step - low
            look: dict[str, Any] = POINTS | {"color": color}
            closure.errorbar(low + width / 2, point["c"], point["c_err"], **look)
            omega, error = (point[name].values * 2 * half_step / width for name in ("omega", "omega_err"))
            neighbors.errorbar(low + width / 2, omega, error, label=stored.marked(f"{density:g}", point), **look)
            if theories:
                neighbors.plot(t, theories["NNCPT"][0].neighbor_distribution(t, density), color=color, linewidth=0.8)
        smooth = np.linspace(0.7 * densities[0], densities[-1], 40)
        for name, (theory, dashes) in theories.items():
            closure.plot(t, theory.closure(t, densities[-1]), dashes, color="gray")
            integral.plot(smooth, [theory.kernel_integral(x) for x in smooth], dashes, color="gray", label=name)
        integral.errorbar(densities, data["K"], data["K_err"], label=stored.marked("measured", data), **POINTS)
        integral.axhline(1, color="gray", linewidth=0.4)
        closure.set(xlabel="$t / l$", ylabel="closure $c$")
        neighbors.set(xlabel="$t / l$", ylabel=r"$\omega^+ l$", ylim=(0, None))
        integral.set(xlabel=density_label(shape), ylabel=r"$K = \int \omega^+ c\, \mathrm{d}t$")
        neighbors.legend(title=density_label(shape))
        integral.legend(loc="lower right")

    sources = (
        "simulation (points) and theory (lines)" if theories else "simulation alone, as no theory takes this shape"
    )
    return Plot("closure", f"NNCPT's two factors and their integral: {sources}.", (PAGE, 2.4), draw)
