"""The command that compares with a lab's measurements."""

from typing import Annotated

import typer

from sweep.cli.reading import Json, Selections, ShapeOption
from sweep.errors import InputError
from sweep.inputs.paths import local_path


def infer(
    store: Annotated[str, typer.Argument(help="A store or an export. Or, for a power law, the table alone.")],
    measured: Annotated[
        str | None, typer.Argument(help="A table of resistance or conductivity against loading or transmittance.")
    ] = None,
    resistance: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="In place of a table: find the loading for this, such as '100 ohm/sq'."),
    ] = None,
    shape: ShapeOption = None,
    junction_resistance: Annotated[
        str | None, typer.Option(metavar="VALUE", help="With --resistance, if the store has several.")
    ] = None,
    sel: Selections = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="A,B[,C]", help="The loading, the resistance and its error: headers, or numbers from 1."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The table's sheet, in an .xlsx file.")] = None,
    plot: Annotated[
        str | None, typer.Option("--plot", "-o", metavar="FILE", help="Save the figure as .pdf, .png or .svg.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit the junction resistance, or a power law, to measurements."""
    from sweep.api import inferring
    from sweep.present import listing
    from sweep.results import JunctionFit

    labels = {"shape": shape, "junction_resistance": junction_resistance}
    selections = [*(sel or []), *(f"{name}={label}" for name, label in labels.items() if label is not None)]
    if junction_resistance is not None and resistance is None:
        raise InputError("--junction-resistance goes with --resistance; a fit finds it. Leave it out.")
    if resistance is not None:
        of_tables = {"table": measured, "--columns": columns, "--sheet": sheet, "--plot": plot}
        for name in (name for name, value in of_tables.items() if value is not None):
            raise InputError(f"--resistance asks for one loading, so it takes no {name}. Leave out one.")
        _print_loading(store, resistance, selections, as_json)
        return
    result = inferring.infer(store, measured, sel=selections, columns=columns, sheet=sheet)
    if plot:
        from sweep.present.figures import inferences

        figure = (
            inferences.junction_plot(result) if isinstance(result, JunctionFit) else inferences.power_law_plot(result)
        )
        figure.save(local_path(plot))
    print(listing.as_json(result.to_dict()) if as_json else result)


def _print_loading(store: str, resistance: str, selections: list[str], as_json: bool) -> None:
    from sweep.analysis.conductivity import density_for
    from sweep.analysis.select import group_of, select
    from sweep.present import grid, inferences, listing
    from sweep.store.reading import read_tree

    group = select(group_of(read_tree(local_path(store)), "conductance"), selections)[0]
    labels = {str(dim): None for dim in group["status"].dims if dim != "density"}
    loading = density_for(group, resistance, labels, "--sel {}=…")
    print(
        listing.as_json(inferences.loading_record(loading))
        if as_json
        else grid.as_text(inferences.loading_blocks(loading, group))
    )
