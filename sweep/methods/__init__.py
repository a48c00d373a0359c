"""One file per method. A new method is registered by adding it to this table."""

from typing import Any

from sweep.grid.base import Method
from sweep.methods import closure, conductance, cpy, curve, mc, nncpt, observe, threshold, virial

METHODS: dict[str, Method[Any]] = {
    method.name: method
    for method in (
        mc.MonteCarlo(),
        cpy.PercusYevick(),
        threshold.Thresholds(),
        nncpt.NearestNeighbor(),
        virial.Virial(),
        conductance.Conductance(),
        closure.Closure(),
        observe.Observe(),
        curve.Curve(),
    )
}
