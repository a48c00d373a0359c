"""The commands that read a store."""

import enum
import os
import sys
import threading
from typing import Annotated

import typer

from sweep.inputs.paths import local_path

_MOST_DRAWING = 4  # processes; a login node has many cores, and many users
Store = Annotated[str, typer.Argument(help="A store, or an export of one.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")]
ShapeOption = Annotated[str | None, typer.Option(help="A label such as stick or 'ellipse(aspect=2)'.")]


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="CSV and JSON keep full precision.")
]


def show(
    store: Store,
    group: Annotated[str, typer.Argument(help="A method's name, such as mc, cpy, threshold or conductance.")],
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    sel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A value, a list A,B or a range LOW:HIGH. Repeatable."),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option("--var", metavar="NAME", help="Variables to show, such as S,P. Repeatable."),
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print a group as a table."""
    from sweep.analysis.select import group_of, select
    from sweep.present import grid, listing
    from sweep.store.reading import read_tree

    # One --sel may be followed by several selections.
    dataset, selected = select(group_of(read_tree(local_path(store)), group), [*(sel or []), *(more or [])])
    names = listing.choose_variables(dataset, variables or [], selected, for_people=form is Format.TABLE)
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


def report(
    store: Store,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")],
    figures: Annotated[str, typer.Option(help="Formats to save the figures in: pdf, png, svg, or none.")] = "pdf,png",
    workers: Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes. [default: up to 4 cores]")] = None,
) -> None:
    """Write figures and tables to one HTML page."""
    from sweep.present.report import figure_folder, write_report
    from sweep.store.reading import read_tree

    formats = [name for part in figures.lower().split(",") if (name := part.strip()) not in ("", "none")]
    can_fork, path = sys.platform == "linux" and threading.active_count() == 1, local_path(store)
    processes = (workers or min(len(os.sched_getaffinity(0)), _MOST_DRAWING)) if can_fork else 1
    write_report(read_tree(path), path.resolve().name, local_path(output), formats, processes)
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
        str | None, typer.Option(help="A simulated one; of threshold, a trial as it first wraps. [default: mc]")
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
