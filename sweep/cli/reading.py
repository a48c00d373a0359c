"""The commands that read a store."""

import enum
import sys
from typing import Annotated

import typer

from sweep.inputs.paths import local_path

Store = Annotated[str, typer.Argument(help="A store, or an export of one.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")]
ShapeOption = Annotated[str | None, typer.Option(help="A label such as stick or 'ellipse(aspect=2)'.")]


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def show(
    store: Store,
    group: Annotated[str, typer.Argument(help="mc, cpy, threshold, nncpt, virial or conductance.")],
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    sel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A value, a list A,B or a range LOW:HIGH. Repeatable."),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option("--var", metavar="NAME", help="Variables to show, such as S,P. Repeatable."),
    ] = None,
    form: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="CSV and JSON keep full precision.")
    ] = Format.TABLE,
) -> None:
    """Print a group as a table."""
    from sweep.analysis.select import group_of, select
    from sweep.present import grid, listing
    from sweep.store.reading import read_tree

    # One --sel may be followed by several selections.
    dataset, selected = select(group_of(read_tree(local_path(store)), group), [*(sel or []), *(more or [])])
    names = listing.choose_variables(dataset, variables or [], selected)
    if form is Format.TABLE:
        print(grid.as_text(listing.grids(dataset, names)))
    else:
        print(
            listing.as_csv(dataset, names)
            if form is Format.CSV
            else listing.as_json(listing.as_records(dataset, names))
        )


def export(
    store: Store,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="NAME.nc or NAME.zip.")],
) -> None:
    """Write one file to carry home: NetCDF or zipped Zarr."""
    from sweep import api

    api.export(store, output)
    print(f"Wrote {output}")


def fit(
    store: Annotated[str | None, typer.Argument(help="A store, an export, or a table of pairs.")] = None,
    shape: ShapeOption = None,
    n_max: Annotated[int | None, typer.Option(help="cPY order. [default: the one with most densities]")] = None,
    box: Annotated[float | None, typer.Option(help="Simulation box. [default: each density's largest]")] = None,
    density_range: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Simulated densities to use.")] = None,
    r_range: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Distances to match.")] = None,
    match: Annotated[str, typer.Option(metavar="P|lnP|S", help="What to match.")] = "P",
    density_c: Annotated[
        str | None,
        typer.Option(
            metavar="VALUE", help="A number, published, measured or free. [default: published, else measured]"
        ),
    ] = None,
    pairs: Annotated[str | None, typer.Option(metavar="FILE", help="Your own table of ρ_MC, ρ_PY[, error].")] = None,
    profiles: Annotated[str | None, typer.Option(metavar="FILE", help="Your own table of ρ_MC, r, P[, error].")] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="A,B,…", help="Its columns in that order: headers, or numbers from 1."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Its sheet, in an .xlsx file.")] = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Save the figure as .pdf, .png or .svg.")] = None,
    as_json: Json = False,
) -> None:
    """Fit the density renormalization's A and B."""
    from sweep import api
    from sweep.present.listing import as_json as to_json

    result = api.fit(
        store, shape, n_max=n_max, box=box, density_range=density_range, r_range=r_range, match=match,
        density_c=density_c, pairs=pairs, profiles=profiles, columns=columns, sheet=sheet,
    )  # fmt: skip
    if plot:
        from sweep.present.figures.pairs import density_map

        density_map(result).save(local_path(plot))
    if as_json and result.reading:
        print(result.reading, file=sys.stderr)
    print(to_json(result.to_dict()) if as_json else result)


def report(
    store: Store,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")],
    figures: Annotated[str, typer.Option(help="Formats to save the figures in: pdf, png, svg, or none.")] = "pdf,png",
) -> None:
    """Write figures and tables to one HTML page."""
    from sweep import api
    from sweep.present.report import figure_folder

    formats = [name for part in figures.lower().split(",") if (name := part.strip()) not in ("", "none")]
    api.report(store, output, figures=formats)
    folder = figure_folder(local_path(output))
    print(f"Wrote {output}" + f", and its figures to {folder}" * bool(formats and folder.is_dir()))


def snapshot(
    store: Store,
    shape: ShapeOption = None,
    density: Annotated[float | None, typer.Option(help="Needed if the store has several.")] = None,
    box: Annotated[float | None, typer.Option(help="Needed if the store has several.")] = None,
    trial: Annotated[int, typer.Option(help="The trial's number, from 0.")] = 0,
    seed: Annotated[int | None, typer.Option(help="Which seed, in a merged store.")] = None,
    group: Annotated[
        str | None, typer.Option(help="mc; threshold, for a trial as it first wraps; or conductance. [default: mc]")
    ] = None,
    electrodes: Annotated[str | None, typer.Option(help="Of a conductance trial.")] = None,
    junction_resistance: Annotated[float | None, typer.Option(help="Of a conductance trial.")] = None,
    wire_resistance: Annotated[float | None, typer.Option(help="Of a conductance trial.")] = None,
    tunnelling_length: Annotated[float | None, typer.Option(help="Of a conductance trial.")] = None,
    ends: Annotated[tuple[int, int] | None, typer.Option(metavar="I J", help="The backbone's two particles.")] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the figure as .pdf, .png or .svg."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a trial again, with its largest cluster and backbone, or the current through it."""
    from sweep import api
    from sweep.present import grid, listing, summaries

    result = api.snapshot(
        store, shape, density=density, box=box, trial=trial, seed=seed, group=group, electrodes=electrodes,
        junction_resistance=junction_resistance, wire_resistance=wire_resistance, tunnelling_length=tunnelling_length,
    )  # fmt: skip
    backbone = result.backbone(ends)
    if output:
        from sweep.present.figures.trials import trial_plot

        trial_plot(result, ends, backbone).save(local_path(output))
    print(
        listing.as_json(summaries.trial_record(result, backbone))
        if as_json
        else grid.as_text(summaries.trial_blocks(result, backbone))
    )
