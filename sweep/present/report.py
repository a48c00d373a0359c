"""One self-contained page with whatever a store holds."""

import base64
import contextlib
import html
import io
import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from sweep.analysis.conductivity import curves
from sweep.analysis.critical import exponents
from sweep.analysis.regenerate import regenerate
from sweep.analysis.renormalization import Options, Renormalization, fit_simulations
from sweep.errors import InputError, SweepError
from sweep.geometry.shape import parse_shape
from sweep.methods import METHODS
from sweep.montecarlo.networks import System
from sweep.present import stored
from sweep.present.figures import closure, conduction, critical, pairs, sizes, thresholds
from sweep.present.figures.snapshot import snapshot_plot
from sweep.present.figures.style import COLUMN, FORMATS, Plot
from sweep.present.grid import MISSING, Grid, as_html, plain, with_error
from sweep.present.summaries import exponent_blocks, fit_blocks, group_blocks
from sweep.present.threshold_tables import threshold_tables
from sweep.store.export import replacing
from sweep.store.reading import DAMAGE
from sweep.work import DONE, FAILED, PENDING, Point

_SIGNATURE = '<meta name="generator" content="percolation-sweep">'
_MOST_ROWS = 1000
_MOST_SNAPSHOT_PARTICLES = 2e6
_MOST_CURRENT_PARTICLES = 2e5
_MOST_SECONDS = 30  # of a whole trial; a chain's first sample takes about a third
_CSS = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")


def _snapshot(tree: xr.DataTree, shape: str) -> Plot | None:
    mc = stored.simulations(tree, shape, "S")
    if mc is None:
        return None
    density = stored.showcase_densities(mc, shape)[-1]
    boxes = stored.with_values(tree["mc"].to_dataset().sel(shape=shape, density=density), "S", "box")
    assert boxes is not None
    box = float(boxes["box"][0])
    seconds = METHODS["mc"].cost(Point("mc", (shape, box, density), (("r_max", 0),))).seconds_per_trial
    if not 20 < parse_shape(shape).particles(density, box) < _MOST_SNAPSHOT_PARTICLES or seconds > _MOST_SECONDS:
        return None
    trial = regenerate(tree, "mc", {"shape": shape, "box": box, "density": density}, 0, None)
    return snapshot_plot(trial, trial.backbone())


def _current(tree: xr.DataTree, shape: str) -> Plot | None:
    """At the lowest density at which nearly all trials conduct, in the first curve that is small enough to draw."""
    group = stored.shape_data(tree, "conductance", shape)
    for curve in () if group is None else curves(group):
        point = curve.isel(density=int(np.minimum(curve["conducting"].values, 0.95).argmax()))
        labels = {dim: point[dim].item() for dim in METHODS["conductance"].dims}
        is_quick = (
            METHODS["conductance"].cost(Point("conductance", (*labels.values(),))).seconds_per_trial < _MOST_SECONDS
        )
        if (
            point["sigma"] > 0
            and is_quick
            and System.of(list(labels.values())).drawn_particles < _MOST_CURRENT_PARTICLES
        ):
            with contextlib.suppress(SweepError):  # its first trial may be one that failed
                return conduction.current_plot(regenerate(tree, "conductance", labels, 0, None))
    return None


def _fit(tree: xr.DataTree, shape: str) -> Renormalization | str | None:
    """The default fit, or why there is none. None if the store was not meant for one."""
    if any(stored.shape_data(tree, group, shape) is None for group in ("mc", "cpy")):
        return None
    try:
        return fit_simulations(tree, None, Options(shape))
    except InputError as error:
        return f"No density map: {error}"


def _exponents(tree: xr.DataTree, shape: str) -> xr.Dataset | None:
    with contextlib.suppress(InputError):
        return exponents(tree, shape, None)
    return None


class _Page:
    def __init__(self, tree: xr.DataTree, folder: Path, formats: Sequence[str]) -> None:
        self._tree, self._folder, self._formats = tree, folder, formats

    def figures(self, plots: Sequence[Plot | None], shape: str = "") -> str:
        parts = []
        for plot in filter(None, plots):
            name = re.sub(r"[^\w.]+", "-", f"{shape} {plot.name}").strip("-")
            image = io.BytesIO()
            with plot.drawn() as figure:
                figure.savefig(image, format="png", dpi=220)
                for suffix in self._formats:
                    with replacing(self._folder / f"{name}.{suffix}") as aside:
                        figure.savefig(aside, dpi=400)
            caption, source = html.escape(plot.caption), base64.b64encode(image.getvalue()).decode()
            half = ' class="half"' if plot.size[0] <= COLUMN + 0.1 else ""
            parts.append(
                f'<figure{half}><img alt="{caption}" src="data:image/png;base64,{source}">'
                f"<figcaption>{caption}</figcaption></figure>"
            )
        return f'<div class="figures">{"".join(parts)}</div>' if parts else ""

    def shape_section(self, shape: str, fit: Renormalization | str | None) -> str:
        tree, predictor = self._tree, fit._predictor if isinstance(fit, Renormalization) else None
        exponents = _exponents(tree, shape)
        plots = [
            sizes.mean_size(tree, shape, predictor.size_curve() if predictor else None),
            sizes.size_by_order(tree, shape),
            sizes.size_distribution(tree, shape),
            pairs.density_map(fit) if isinstance(fit, Renormalization) else None,
            pairs.pair_distribution(tree, shape),
            pairs.kernel(tree, shape),
            _snapshot(tree, shape),
            pairs.pair_connectedness(tree, shape, predictor),
            pairs.pair_connectedness_by_angle(tree, shape),
            closure.measured_closure(tree, shape),
            thresholds.wrapping_curves(tree, shape),
            critical.through_threshold(tree, shape),
            None if exponents is None else critical.scaling_plot(tree, exponents),
            *conduction.against_density(tree, shape),
            _current(tree, shape),
        ]
        figures = self.figures(plots, shape) or "<p>No results yet.</p>"
        if exponents is not None:
            figures += f"<h3>Exponents</h3>{as_html(exponent_blocks(exponents))}"
        if fit is None:
            return figures
        return f"{figures}<h3>Density renormalization</h3>{as_html([fit] if isinstance(fit, str) else fit_blocks(fit))}"


def _progress(tree: xr.DataTree) -> str:
    counts = {
        status: sum(int((group["status"] == status).sum()) for group in tree.children.values())
        for status in (DONE, PENDING, FAILED)
    }
    if DAMAGE in tree.attrs:
        return f'<p class="notice">This store is damaged: {html.escape(tree.attrs[DAMAGE])}.</p>'
    if counts[PENDING] or counts[FAILED]:
        tally = f"{counts[DONE]} points are done, {counts[PENDING]} pending and {counts[FAILED]} failed"
        return f'<p class="notice">This store is partial: {tally}.</p>'
    return f"<p>All {counts[DONE]} points are done.</p>"


def _fit_table(fits: dict[str, Renormalization | str | None]) -> str:
    rows = [
        [
            shape,
            with_error(fit.A, fit.A_err),
            f"{fit.A_sys:.2g}",
            with_error(fit.B, fit.B_err),
            f"{fit.B_sys:.2g}",
            with_error(fit.density_c, fit.density_c_err),
            f"{fit.rms_residual:.2g}",
        ]
        for shape, fit in fits.items()
        if isinstance(fit, Renormalization)
    ]
    if not rows:
        return ""
    warnings = [
        f"Warning for {shape}: {warning}"
        for shape, fit in fits.items()
        if isinstance(fit, Renormalization)
        for warning in fit.warnings
    ]
    header = ["shape", "A", "systematic", "B", "systematic", "ρ_c used", "rms residual"]
    return as_html([Grid(header, rows), *warnings])


def _data_tables(tree: xr.DataTree) -> str:
    return "".join(
        f"<details><summary>{name}</summary>{as_html(group_blocks(tree[name].to_dataset(), _MOST_ROWS))}</details>"
        for name in METHODS
        if name in tree.children
    )


def _provenance(tree: xr.DataTree) -> str:
    versions = [
        "; ".join(f"{name} {version}" for name, version in run.items()) for run in json.loads(tree.attrs["versions"])
    ]
    seeds = ", ".join(map(plain, np.atleast_1d(tree.attrs["seed"]).tolist())) or MISSING
    configs = "".join(f"<pre>{html.escape(text)}</pre>" for text in json.loads(tree.attrs["configs"]))
    return f"{as_html([f'Seed: {seeds}', *versions])}<details><summary>configs</summary>{configs}</details>"


def figure_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-figures")


def write_report(tree: xr.DataTree, title: str, path: Path, formats: Sequence[str]) -> None:
    """Write the page, and the figures in each format to a folder beside it."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is an HTML page, so end its name with .html, not '{path.name}'.")
    if path.exists() and not (path.is_file() and _SIGNATURE.encode() in path.read_bytes()[:500]):
        raise InputError(f"{path} exists and is not an earlier report, so it is left untouched. Choose another name.")
    if unknown := set(formats) - set(FORMATS):
        raise InputError(f"figures can be saved as pdf, png or svg, not as '{unknown.pop()}'.")
    with replacing(path) as aside:
        page, fits = (
            _Page(tree, figure_folder(path), formats),
            {shape: _fit(tree, shape) for shape in stored.shapes_in(tree)},
        )
        sections = {
            "Thresholds": as_html(threshold_tables(tree)) + page.figures(thresholds.against_parameters(tree)),
            "Conductivity": page.figures([conduction.against_loading(tree)]),
            "A and B": _fit_table(fits),
            **{shape: page.shape_section(shape, fit) for shape, fit in fits.items()},
            "Data": _data_tables(tree),
            "Provenance": _provenance(tree),
        }
        filled = [(html.escape(name), body) for name, body in sections.items() if body]
        links = " ".join(f'<a href="#section-{k}">{name}</a>' for k, (name, _) in enumerate(filled))
        content = "\n".join(f'<h2 id="section-{k}">{name}</h2>\n{body}' for k, (name, body) in enumerate(filled))
        aside.write_text(
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{_SIGNATURE}\n'
            f'<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
            f"<title>{html.escape(title)}</title><style>{_CSS}</style></head>\n<body><h1>{html.escape(title)}</h1>\n"
            f"{_progress(tree)}<p>Densities are reduced, and lengths are in particle lengths <i>l</i>. Error bars and "
            f"digits in parentheses are one standard error.</p><nav>{links}</nav>\n{content}\n</body></html>\n",
            encoding="utf-8",
            errors="replace",
        )
