"""One self-contained page with whatever a store holds."""

import contextlib
import functools
import html
import itertools
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep.analysis.all_fits import default_fits
from sweep.analysis.critical import exponents
from sweep.analysis.fitted import Renormalization
from sweep.analysis.renormalization import Options, fit_simulations
from sweep.analysis.stored_shapes import shapes_of
from sweep.errors import InputError
from sweep.methods import METHODS
from sweep.present import stored
from sweep.present.explorer.section import explorer_html
from sweep.present.figures.maps import maps_compared
from sweep.present.figures.style import FORMATS
from sweep.present.figures.subject import Subject, figure_named
from sweep.present.grid import MISSING, Grid, Notice, as_html, plain, with_error
from sweep.present.overview import overview
from sweep.present.rendering import Job, Maker, render
from sweep.present.summaries import exponent_blocks, fit_blocks, group_blocks
from sweep.present.threshold_tables import threshold_tables
from sweep.store.files import filling, replacing
from sweep.store.reading import DAMAGE
from sweep.work import DONE, FAILED, PENDING

_SIGNATURE = '<meta name="generator" content="percolation-sweep">'
_MOST_ROWS = 1000
_MOST_IN_OVERVIEW = 40
_CSS = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")


class _Section(NamedTuple):
    heading: str
    before: str = ""
    makers: Sequence[Maker] = ()
    after: str = ""
    shape: str = ""


def _exponents(tree: xr.DataTree, shape: str) -> xr.Dataset | None:
    with contextlib.suppress(InputError):
        return exponents(tree, shape, None)
    return None


def _makers(names: Iterable[str], argument: Any) -> list[Maker]:
    """Several methods may name one figure."""
    return [functools.partial(figure_named(name), argument) for name in dict.fromkeys(names)]


def _shape_section(tree: xr.DataTree, shape: str, fit: Renormalization | str | None) -> _Section:
    subject = Subject(tree, shape, fit if isinstance(fit, Renormalization) else None, _exponents(tree, shape))
    names = [figure for name, method in METHODS.items() if shape in shapes_of(tree, name) for figure in method.figures]
    tables = ""
    if subject.exponents is not None:
        tables += f"<h3>Exponents</h3>{as_html(exponent_blocks(subject.exponents))}"
    if fit is not None:
        blocks = fit_blocks(subject.fit) if subject.fit else [f"No density map: {fit}"]
        tables += f"<h3>Density renormalization</h3>{as_html(blocks)}"
    return _Section(shape, makers=_makers(names, subject), after=tables, shape=shape)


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


def _fit_table(fits: dict[str, Renormalization]) -> str:
    """Of fits with one law."""
    if not fits:
        return ""
    header = ["shape"]
    for name in next(iter(fits.values()))._reported:
        header += [name, "systematic"]
    rows = []
    for shape, fit in fits.items():
        row = [shape]
        for value, error, shift in fit._reported.values():
            row += [with_error(value, error), f"{shift:.2g}"]
        rows.append([*row, with_error(fit.density_c, fit.density_c_err), f"{fit.rms_residual:.2g}"])
    warnings = [Notice(f"Warning for {shape}: {warning}") for shape, fit in fits.items() for warning in fit.warnings]
    return as_html([Grid([*header, "ρ_c used", "rms residual"], rows), *warnings])


def _data_tables(tree: xr.DataTree) -> str:
    return "".join(
        f"<details><summary>{name}</summary>{as_html(group_blocks(group, _MOST_ROWS))}</details>"
        for name, group in stored.groups_in(tree).items()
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


def _sections(tree: xr.DataTree) -> list[_Section]:
    fits = default_fits(tree, stored.shapes_in(tree))
    fitted = {shape: fit for shape, fit in fits.items() if isinstance(fit, Renormalization)}
    with_pole = {shape: fit for shape, fit in fitted.items() if fit.law == "pole"}
    with_logarithm = fitted | {shape: fit_simulations(tree, None, Options(shape)) for shape in with_pole}
    comparisons = [name for group in METHODS if group in tree.children for name in METHODS[group].overview_figures]
    summary = as_html(overview(tree, fitted, _MOST_IN_OVERVIEW, _MOST_IN_OVERVIEW))
    return [
        _Section("What the store holds", f'<div class="summary">{summary}</div>'),
        _Section("Explorer", explorer_html(tree)),
        _Section("Thresholds", as_html(threshold_tables(tree))),
        _Section("Shapes compared", makers=[*_makers(comparisons, tree), functools.partial(maps_compared, fitted)]),
        _Section("A and B", _fit_table(with_logarithm)),
        _Section("The pole law", _fit_table(with_pole)),
        *(_shape_section(tree, shape, fits.get(shape)) for shape in stored.shapes_in(tree)),
        _Section("Data", _data_tables(tree)),
        _Section("Provenance", _provenance(tree)),
    ]


def _filled(sections: list[_Section], folder: Path, formats: Sequence[str], processes: int) -> list[tuple[str, str]]:
    """The heading and the body of each section that has one."""
    jobs = [Job(make, section.shape, folder, formats) for section in sections for make in section.makers]
    drawn, result = iter(render(jobs, processes)), []
    for section in sections:
        figures = "".join(itertools.islice(drawn, len(section.makers)))
        if figures:
            figures = f'<div class="figures">{figures}</div>'
        if body := section.before + figures + section.after:
            result.append((html.escape(section.heading), body))
    return result


def write_report(tree: xr.DataTree, title: str, path: Path, formats: Sequence[str], processes: int = 1) -> None:
    """Write the page, and the figures in each format to a folder beside it."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is an HTML page, so end its name with .html, not '{path.name}'.")
    if path.exists() and not (path.is_file() and _SIGNATURE.encode() in path.read_bytes()[:500]):
        raise InputError(f"{path} exists and is not an earlier report, so it is left untouched. Choose another name.")
    if unknown := set(formats) - set(FORMATS):
        raise InputError(f"figures can be saved as pdf, png or svg, not as '{unknown.pop()}'.")
    with replacing(path) as aside, filling(figure_folder(path)) as figures:
        filled = _filled(_sections(tree), figures, formats, processes)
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
