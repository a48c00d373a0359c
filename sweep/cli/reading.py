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
    Format,
    typer.Option("--format", metavar="table|csv|json", case_sensitive=False, help="CSV and JSON keep full precision."),
]


Group = Annotated[str, typer.Argument(help="A method's name, such as mc, cpy, threshold or conductance.")]
Selections = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A value, a list A,B or a range LOW:HIGH. Repeatable.")
]
Label = Annotated[
    str | None, typer.Option(metavar="VALUE", help="Needed if the store has several. It may have a unit.")
]
ConductanceLabel = Annotated[str | None, typer.Option(metavar="VALUE", help="Of a conductance trial.")]
MoreSelections = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]  # one --sel may have several


def show(
    store: Store,
    group: Group,
    more: MoreSelections = None,
    sel: Selections = None,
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


def plot(
    store: Store,
    group: Group,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The figure: .pdf, .png or .svg.")],
    more: MoreSelections = None,
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="NAME", help="A coordinate or a variable. [default: one that varies]"),
    ] = None,
    y: Annotated[
        str | None, typer.Option("--y", metavar="NAME", help="The variable. [default: the group's main one]")
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="One curve for each value; other dimensions make panels. Repeatable."),
    ] = None,
    sel: Selections = None,
    log: Annotated[
        str | None, typer.Option(metavar="x|y|xy|none", help="The logarithmic axes. [default: as suits the values]")
    ] = None,
) -> None:
    """Draw any variable against any coordinate, with errors and flags."""
    from sweep.present.chart import chart_of_group, described
    from sweep.present.figures.chart import chart_plot
    from sweep.store.reading import read_tree

    chart = chart_of_group(read_tree(local_path(store)), group, [*(sel or []), *(more or [])], x, y, by or [], log)
    chart_plot(chart).save(local_path(output))
    print(f"Wrote {output}: {described(chart)}")


def export(
    store: Store,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="NAME.nc or NAME.zip.")],
) -> None:
    """Write one file to carry home: NetCDF or zipped Zarr."""
    from sweep.store.export import export_tree
    from sweep.store.reading import read_tree

    export_tree(read_tree(local_path(store)), local_path(output))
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
    print(f"Wrote {output}, and its figures to {folder}" if formats and folder.is_dir() else f"Wrote {output}")


def snapshot(
    store: Store,
    shape: ShapeOption = None,
    density: Label = None,
    box: Label = None,
    trial: Annotated[int, typer.Option(help="The trial's number, from 0.")] = 0,
    seed: Annotated[int | None, typer.Option(help="Which seed, in a merged store.")] = None,
    group: Annotated[
        str | None, typer.Option(help="A simulated one; of threshold, a trial as it first wraps. [default: mc]")
    ] = None,
    electrodes: Annotated[str | None, typer.Option(help="Of a conductance trial.")] = None,
    junction_resistance: ConductanceLabel = None,
    wire_resistance: ConductanceLabel = None,
    tunnelling_length: ConductanceLabel = None,
    junction_sigma: ConductanceLabel = None,
    strain: ConductanceLabel = None,
    ends: Annotated[tuple[int, int] | None, typer.Option(metavar="I J", help="The backbone's two particles.")] = None,
    output: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The figure as .pdf, .png or .svg, or the particles as .csv, .xyz or .gsd. Repeatable.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a trial again, with its backbone or its current, or write its particles."""
    from sweep.api import drawing
    from sweep.present import grid, listing, summaries, trial_files

    paths = [local_path(name) for name in output or []]
    for path in paths:
        trial_files.check_output(path)
    result = drawing.snapshot(
        store, shape, density=density, box=box, trial=trial, seed=seed, group=group, electrodes=electrodes,
        junction_resistance=junction_resistance, wire_resistance=wire_resistance, tunnelling_length=tunnelling_length,
        junction_sigma=junction_sigma, strain=strain,
    )  # fmt: skip
    backbone = result.backbone(ends)
    for path in paths:
        if trial_files.is_particle_file(path):
            trial_files.write_particles(result, path)
            advice = trial_files.reading_advice(result, path)
            print(f"Wrote {path}. {advice}\n", file=sys.stderr if as_json else sys.stdout)
        else:
            from sweep.present.figures.trials import trial_plot

            trial_plot(result, ends, backbone).save(path)
    print(
        listing.as_json(summaries.trial_record(result, backbone))
        if as_json
        else grid.as_text(summaries.trial_blocks(result, backbone))
    )
