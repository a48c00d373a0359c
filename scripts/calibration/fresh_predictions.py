"""Predictions from the configs that `sweep init --fit` writes, beside fresh simulations at other densities."""

import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

import sweep
from sweep.analysis.fit_config import fit_config
from sweep.present.grid import Grid
from sweep.shapes.labels import parse_shape

_FRACTIONS = np.array([0.25, 0.45, 0.65, 0.81, 0.9])  # of the threshold
_DISTANCES = [0.45, 1.45, 2.45, 4.95]
_MOST_MISS, _MOST_Z = 0.02, 4.0


def _compare(label: str, folder: Path) -> tuple[list[str], bool]:
    config = tomllib.loads(fit_config(parse_shape(label), "fit", lambda message: None))
    fit, near = sweep.fit(sweep.run(config, folder / "fit", progress=False)), config["mc"][-1]
    top = float(fit.mapping["density"].max())
    densities = [float(f"{density:.3g}") for density in np.minimum(_FRACTIONS * fit.density_c, 0.98 * top)]
    sections = [config["mc"][0] | {"density": densities[:3]}, near | {"density": densities[3:]}]
    fresh = sweep.run({"seed": 2, "mc": sections}, folder / "fresh", progress=False)["mc"].to_dataset()
    fresh, predicted = fresh.squeeze(["shape", "box"]).sel(r=_DISTANCES), fit.predict(densities).sel(r=_DISTANCES)
    misses = (predicted["S"] / fresh["S"] - 1).values
    cells = [label, f"{max(misses, key=abs):+.2%}", f"{float(predicted['S_err'][-1] / predicted['S'][-1]):.2%}"]
    worst = 0.0
    for name in ("S", "xi", "P"):
        z = (predicted[name] - fresh[name]) / np.hypot(predicted[f"{name}_err"], fresh[f"{name}_err"])
        z = z.where(fresh[f"{name}_err"] > 0)
        cells.append(f"{float(np.sqrt((z**2).mean())):.1f}")
        worst = max(worst, float(abs(z).max()))
    return [*cells, f"{worst:.1f}"], bool(np.abs(misses).max() < _MOST_MISS and worst < _MOST_Z)


def main() -> int:
    results = []
    for label in sys.argv[1:] or ["stick", "disk", "square"]:
        with tempfile.TemporaryDirectory() as folder:
            results.append(_compare(label, Path(folder)))
    header = ["shape", "largest miss of S", "error of S at the top", "rms z of S", "of xi", "of P", "largest |z|", ""]
    print(Grid(header, [[*cells, "" if passed else "FAILED"] for cells, passed in results]).text())
    return 0 if all(passed for _, passed in results) else 1


if __name__ == "__main__":
    sys.exit(main())
