"""What the commands print about a run, a fit, a store, a plan and a trial."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sweep import references
from sweep.present.grid import Grid, Notice, as_text, plain, with_error
from sweep.shapes.labels import parse_shape

if TYPE_CHECKING:
    import xarray as xr

    from sweep.analysis.fitted import Renormalization
    from sweep.driver.forecast import Forecast
    from sweep.observables.backbone import Backbone
    from sweep.observables.snapshot import Snapshot

Blocks = list[Grid | str]
_MOST_LISTED = 20
_ROUGH_FIGURES = ("A_sys", "B_sys", "b_sys", "rms_residual", "chi_square")


def group_blocks(dataset: "xr.Dataset", most_rows: int) -> Blocks:
    from sweep.present import listing

    blocks = listing.grids(dataset, listing.choose_variables(dataset, ()))
    return [block if isinstance(block, str) else block.shortened(most_rows) for block in blocks]


def fit_blocks(fit: "Renormalization") -> Blocks:
    from sweep.analysis.law import FORMULAS

    rows = [
        [
            f"{row['density']:g}",
            plain(row["box"]),
            with_error(row["density_PY"], row["density_PY_err"]),
            f"{row['residual']:+.2g}",
        ]
        for row in fit_record(fit)["mapping"]
    ]
    heading = f"{fit.shape or 'Density renormalization'}: {FORMULAS[fit.law]}\nFrom {fit.method}."
    if fit.reading:
        heading += f"\n{fit.reading}"
    blocks: Blocks = [heading, Grid(["ρ_MC", "box", "ρ_PY", "residual"], rows)]
    if fit.left_out:
        blocks.append("\n".join(f"Left out density {density:g}: {reason}." for density, reason in fit.left_out.items()))
    if fit.variants:
        choices = [[name, *(f"{value:#.4g}" for value in values)] for name, values in fit.variants.items()]
        blocks.append(Grid(["other choice", *fit._reported], choices))
    return [*blocks, "\n".join(_result_lines(fit)), *(Notice(f"Warning: {warning}") for warning in fit.warnings)]


def _result_lines(fit: "Renormalization") -> list[str]:
    lines = [
        f"{name} = {with_error(value, error)} statistical, ± {shift:.2g} systematic"
        for name, (value, error, shift) in fit._reported.items()
    ]
    if fit.law == "anchored":
        lines.append(f"a₂ = {with_error(fit.a2, fit.a2_err)}, a₃ = {with_error(fit.a3, fit.a3_err)}")
    threshold = f"ρ_c = {with_error(fit.density_c, fit.density_c_err)}"
    if fit.density_c_sys:
        threshold += f" statistical, ± {fit.density_c_sys:.2g} systematic"
    misfit = f"rms residual {fit.rms_residual:.2g}"
    if math.isfinite(fit.chi_square):
        misfit += f", χ²/dof {fit.chi_square:.3g}"
    lines += [f"{threshold} ({fit.density_c_source})", misfit]
    if fit.law == "anchored":
        lines.append("A is that of the law's limit at ρ_c, which is A − B ln(ρ_c − ρ_MC).")
    elif fit.law == "pole":
        lines.append(f"ρ* = {fit.pole:.6g} is cPY's own pole.")
    elif fit.shape == "stick":
        lines.append(f"For reference, Coupette et al. print {references.STICK_LAW}.")
    return lines


def fit_record(fit: "Renormalization") -> dict[str, Any]:
    columns = {str(name): fit.mapping[name].values.tolist() for name in ("density", *fit.mapping.data_vars)}
    return {name: value for name, value in vars(fit).items() if name not in ("reading", "_predictor")} | {
        "mapping": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "variants": [
            {"choice": name, **dict(zip(fit._reported, values, strict=True))} for name, values in fit.variants.items()
        ],
        "left_out": [{"density": density, "reason": reason} for density, reason in fit.left_out.items()],
    }


def all_fits_blocks(table: "xr.Dataset") -> Blocks:
    from sweep.analysis.law import FORMULAS
    from sweep.present import listing
    from sweep.statistics.flags import Flag, to_json

    rough = table.assign({name: table[name].copy(data=_to_digits(table[name], 2)) for name in _ROUGH_FIGURES})
    # Each fit's warnings are a kind of their own, so that no footnote stands for another fit's.
    details = [[to_json([Flag(text, text)] if text else []) for text in row] for row in table["caveat"].values]
    rough["flag_details"] = table["caveat"].copy(data=details)
    return [FORMULAS[table.attrs["law"]], *listing.grids(rough, listing.choose_variables(table, ()))]


def _to_digits(values: "xr.DataArray", digits: int) -> list[list[float]]:
    return [[float(f"{value:.{digits}g}") for value in row] for row in values.values]


def exponent_record(result: "xr.Dataset") -> dict[str, Any]:
    values = {str(name): variable.values.tolist() for name, variable in result.variables.items()}
    return result.attrs | values | {"warnings": result.attrs["warnings"].splitlines()}


def exponent_blocks(result: "xr.Dataset") -> Blocks:
    attrs, record = result.attrs, exponent_record(result)
    boxes = [
        [f"{box:g}", *(with_error(record[name][k], record[f"{name}_err"][k]) for name in ("largest_fraction", "S"))]
        for k, box in enumerate(record["box"])
    ]
    header = ["box", "largest_fraction", "S"]
    if "group" in record:
        header, boxes = [*header, "from"], [[*row, group] for row, group in zip(boxes, record["group"], strict=True)]
    known = references.EXPONENTS[attrs["dimension"]]
    rows = [
        [label, with_error(record[name], record[f"{name}_err"]), known[name]]
        for name, label in (
            ("beta_over_nu", "β/ν"),
            ("gamma_over_nu", "γ/ν"),
            ("fractal_dimension", "fractal dimension"),
        )
    ]
    return [
        f"{attrs['shape']} at ρ_c = {attrs['density_c']:.8g} ({attrs['density_c_source']})",
        Grid(header, boxes),
        Grid(["exponent", "measured", known["source"]], rows),
        "The errors include corrections to scaling, and the distance from ρ_c.",
        *(Notice(f"Warning: {warning}") for warning in record["warnings"]),
    ]


def _size(count: float) -> str:
    power = min(4, int(math.log(max(count, 1), 1000)))
    return f"{count / 1000**power:.3g} {['B', 'kB', 'MB', 'GB', 'TB'][power]}"


def forecast_blocks(forecasts: Sequence["Forecast"], driver_bytes: float, open_ended: bool) -> Blocks:
    def row(name: str, parts: Sequence["Forecast"]) -> list[str]:
        return [
            name,
            *(f"{sum(getattr(part, count) for part in parts):,}" for count in ("points", "done", "tasks")),
            f"{sum(part.core_hours for part in parts):.3g}",
            _size(max(part.memory for part in parts)),
            _size(sum(part.store_bytes for part in parts)),
            f"{sum(part.files for part in parts):,}",
        ]

    header = [
        "group",
        "points",
        "already done",
        "tasks to run",
        "core-hours",
        "memory per task",
        "store size",
        "files",
    ]
    note = f"The driver needs about {_size(float(f'{driver_bytes:.2g}'))} of memory.\n"
    note += "Estimates, good to about a factor of 2. The store size is what this run adds."
    if open_ended:
        note += "\nA target_error is counted to its first check, or from the errors in the store; max_trials caps it."
    note = "\n".join(filter(None, [note, *(part.remark for part in forecasts)]))
    return [Grid(header, [*(row(part.method, [part]) for part in forecasts), row("total", forecasts)]), note]


def trial_record(trial: "Snapshot", backbone: "Backbone") -> dict[str, Any]:
    return {
        **{name: getattr(trial, name) for name in ("shape", "box", "density", "seed", "trial")},
        "particles": len(trial.positions),
        "clusters": len(trial.clusters.sizes),
        "largest_cluster": len(trial.largest_cluster),
        "wraps": trial.clusters.wraps.tolist(),
        "backbone_ends": backbone.ends,
        "backbone_particles": len(backbone.particles),
        "components": [{"size": component.size, "loops": component.loops} for component in backbone.components],
    } | ({"electrodes": flow.electrodes, "sigma": flow.sigma.tolist()} if (flow := trial.conduction) else {})


def trial_blocks(trial: "Snapshot", backbone: "Backbone") -> Blocks:
    record = trial_record(trial, backbone)
    heading = f"{trial.shape}, box {trial.box:g}, density {trial.density:g}, seed {trial.seed}, trial {trial.trial}"
    if (shape := parse_shape(trial.shape)).lab:
        heading = f"A trial is reduced: its unit of length is {shape.spoken(1)}.\n{heading}"
    if flow := trial.conduction:
        diagonal = zip("xyz", flow.sigma.diagonal(), strict=False)
        sigma = ", ".join(f"σ_{way}{way} = {value:.6g}" for way, value in diagonal if not math.isnan(value))
        counts = f"{record['particles']:,} particles and {len(flow.contacts):,} junctions"
        return [f"{heading}, {flow.electrodes}\n{counts}; {sigma}."]
    looped = sorted((component for component in backbone.components if component.loops), key=lambda part: -part.size)
    wrapping = ", ".join(name for name, wraps in zip("xyz", record["wraps"], strict=False) if wraps) or "none"
    text = (
        f"{heading}\n{record['particles']:,} particles in {record['clusters']:,} clusters; "
        f"the largest has {record['largest_cluster']:,}. Wrapping directions: {wrapping}.\n"
        f"Backbone from particle {backbone.ends[0]} to {backbone.ends[1]}: {record['backbone_particles']:,} particles, "
        f"{len(looped)} non-nodal components with loops and {len(backbone.components) - len(looped)} single contacts."
    )
    rows = [[str(component.size), str(component.loops)] for component in looped]
    return [text, Grid(["component size", "loops"], rows).shortened(_MOST_LISTED)] if rows else [text]


def trial_text(trial: "Snapshot") -> str:
    return as_text(trial_blocks(trial, trial.backbone())) if len(trial.positions) else "A trial with no particles."
