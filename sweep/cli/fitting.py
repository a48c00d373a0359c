"""The commands that fit a store, and predict from it."""

import sys
from typing import Annotated

import typer

from sweep.cli.reading import Format, FormatOption, Json, ShapeOption, Store
from sweep.errors import InputError
from sweep.inputs.paths import local_path

NMax = Annotated[int | None, typer.Option(help="cPY order. [default: the highest of those with most densities]")]
Box = Annotated[float | None, typer.Option(help="Simulation box. [default: each density's largest usable one]")]
DensityRange = Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Simulated densities to use.")]
RRange = Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Distances to match.")]
DensityC = Annotated[
    str | None,
    typer.Option(metavar="VALUE", help="A number, published, measured or free. [default: published, else measured]"),
]
PlotFile = Annotated[str | None, typer.Option(metavar="FILE", help="Save the figure as .pdf, .png or .svg.")]


def fit(
    store: Annotated[str | None, typer.Argument(help="A store, an export, or a table of pairs.")] = None,
    shape: ShapeOption = None,
    every: Annotated[bool, typer.Option("--all", help="One table over every shape and n_max.")] = False,
    law: Annotated[str, typer.Option(metavar="paper|anchored|pole", help="The law to fit; pole is for 3D.")] = "paper",
    n_max: NMax = None,
    box: Box = None,
    density_range: DensityRange = None,
    r_range: RRange = None,
    match: Annotated[str, typer.Option(metavar="P|lnP|S", help="What to match.")] = "P",
    density_c: DensityC = None,
    pairs: Annotated[str | None, typer.Option(metavar="FILE", help="Your own table of ρ_MC, ρ_PY[, error].")] = None,
    profiles: Annotated[str | None, typer.Option(metavar="FILE", help="Your own table of ρ_MC, r, P[, error].")] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="A,B,…", help="Its columns in that order: headers, or numbers from 1."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Its sheet, in an .xlsx file.")] = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Fit the density renormalization's A and B."""
    from sweep.api import fitting
    from sweep.present import grid, listing, summaries

    if every:
        of_one = {"shape": shape, "n-max": n_max, "pairs": pairs, "profiles": profiles, "plot": plot}
        for name in (
            name for name, value in (of_one | {"columns": columns, "sheet": sheet}).items() if value is not None
        ):
            raise InputError(f"--{name} belongs to a single fit. Leave out it or --all.")
        if store is None:
            raise InputError("name the store to fit.")
        table = fitting.fit_all(
            store, box=box, density_range=density_range, r_range=r_range, match=match, density_c=density_c, law=law
        )
        if as_json:
            print(listing.as_json(listing.as_records(table, list(map(str, table.data_vars)))))
        else:
            print(grid.as_text(summaries.all_fits_blocks(table)))
        return
    result = fitting.fit(
        store, shape, n_max=n_max, box=box, density_range=density_range, r_range=r_range, match=match,
        density_c=density_c, pairs=pairs, profiles=profiles, columns=columns, sheet=sheet, law=law,
    )  # fmt: skip
    if plot:
        from sweep.present.figures.maps import density_map

        density_map(result).save(local_path(plot))
    if as_json and result.reading:
        print(result.reading, file=sys.stderr)
    print(listing.as_json(result.to_dict()) if as_json else result)


def predict(
    store: Store,
    density: Annotated[list[str], typer.Option(metavar="A,B", help="Values, or START:STOP:STEP. Repeatable.")],
    shape: ShapeOption = None,
    variables: Annotated[
        list[str] | None,
        typer.Option("--var", metavar="NAME", help="Of density_PY, S, xi, P and P_angle. [default: the first three]"),
    ] = None,
    n_max: NMax = None,
    box: Box = None,
    density_range: DensityRange = None,
    r_range: RRange = None,
    density_c: DensityC = None,
    form: FormatOption = Format.TABLE,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Predict S, P(r) and the correlation length below the threshold, by renormalized cPY."""
    from sweep.analysis.prediction import densities_of, predictor_of
    from sweep.api import fitting
    from sweep.present import predictions

    if as_json and form is Format.CSV:
        raise InputError("--json and --format csv ask for two formats. Give one.")
    densities, names = densities_of(density), predictions.choose_variables(variables or [])
    result = fitting.fit(
        store, shape, n_max=n_max, box=box, density_range=density_range, r_range=r_range, density_c=density_c
    )
    prediction = predictor_of(result._predictor).predict(densities, bool(plot or {"P", "P_angle"} & set(names)))
    if plot:
        from sweep.present.figures.pairs import predicted_pairs

        predicted_pairs(prediction).save(local_path(plot))
    form = Format.JSON if as_json else form
    print(predictions.written(prediction, names, form))
    if form is not Format.TABLE:
        for warning in predictions.warnings_of(prediction):
            print(f"warning: {warning}", file=sys.stderr)


def exponents(
    store: Store,
    shape: ShapeOption = None,
    density_c: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="A number, published or measured. [default: the first that exists]"),
    ] = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Fit β/ν, γ/ν and the fractal dimension to several boxes at the threshold."""
    from sweep.api import fitting
    from sweep.present import grid, listing, summaries
    from sweep.store.reading import read_tree

    tree = read_tree(local_path(store))
    result = fitting.exponents(tree, shape, density_c=density_c)
    if plot:
        from sweep.present.figures.critical import exponents_plot

        exponents_plot(tree, result).save(local_path(plot))
    print(
        listing.as_json(summaries.exponent_record(result))
        if as_json
        else grid.as_text(summaries.exponent_blocks(result))
    )
