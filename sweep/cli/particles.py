"""The command for a user's own particles."""

import re
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.cli.reading import Format, FormatOption, Json, ShapeOption
from sweep.errors import InputError, SweepError

if TYPE_CHECKING:
    from pathlib import Path

    from sweep.analysis.frames import Answer, Questions
    from sweep.inputs.particle_files.trajectory import Trajectory


def _text(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


def clusters(
    files: Annotated[
        list[str],
        typer.Argument(
            help="GSD, LAMMPS, XYZ, GROMACS, PDB, DCD, GeoJSON, WKT or a table; several are one trajectory."
        ),
    ],
    shape: ShapeOption = None,
    size: Annotated[
        str | None, _text("LENGTH", "Length or diameter: a number, a column, or by type as A=1,B=2.")
    ] = None,
    width: Annotated[str | None, _text("WIDTH", "Given like --size, in place of the shape's aspect.")] = None,
    gap: Annotated[float, typer.Option(help="Surfaces that are at most this far apart touch.")] = 0.0,
    frames: Annotated[str | None, _text("LIST", "Such as 0,5,10:100:10 or -1, counted from 0. [default: all]")] = None,
    types: Annotated[str | None, _text("A,B", "The particle types to keep. [default: all]")] = None,
    columns: Annotated[str | None, _text("ROLE=COLUMN,…", "Such as x=2,y=3,degrees=Angle.")] = None,
    sheet: Annotated[str | None, _text("NAME", "In an .xlsx file.")] = None,
    angles: Annotated[
        str | None,
        _text("CONVENTION", "x-to-y, x-to-minus-y, y-to-x or y-to-minus-x. [default: as the header tells, or x-to-y]"),
    ] = None,
    join: Annotated[
        str | None, _text("WHAT", "Of bonds, molecules and bodies, those that join particles; or all.")
    ] = None,
    topology: Annotated[str | None, _text("FILE", "The same particles, with their types, molecules and bonds.")] = None,
    axis: Annotated[
        str | None, _text("x|y|z", "The body's long axis, or a platelet's normal, which quaternions turn.")
    ] = None,
    box: Annotated[
        str | None, _text("NUMBERS", "Sides, six numbers, or vectors in a row. [default: the file's]")
    ] = None,
    periodic: Annotated[
        str | None, _text("xyz|xy|…|none", "Those directions of the box. [default: the file's, or all]")
    ] = None,
    origin: Annotated[str | None, _text("NUMBERS", "The box's first corner. [default: the file's, or 0]")] = None,
    cut: Annotated[bool, typer.Option("--cut", help="Drop contacts outside an open box, as a device does.")] = False,
    conductance: Annotated[bool, typer.Option("--conductance", help="Also solve for the conductivity.")] = False,
    junction_resistance: Annotated[float | None, typer.Option(help="Of one contact. [default: 1]")] = None,
    wire_resistance: Annotated[float | None, typer.Option(help="Of one unit of length. [default: 0]")] = None,
    tunnelling_length: Annotated[float | None, typer.Option(help="For a shape with a core.")] = None,
    electrodes: Annotated[str | None, typer.Option(help="periodic or bars. [default: as the box is]")] = None,
    labels: Annotated[str | None, _text("FILE.csv", "Write each particle's cluster.")] = None,
    picture: Annotated[str | None, _text("FILE", "Draw the first chosen frame, as .pdf, .png or .svg.")] = None,
    profile: Annotated[str | None, _text("FILE.csv", "Write P(r), for 'sweep fit --profiles'.")] = None,
    r_max: Annotated[
        float | None, typer.Option(help="Of P(r), in mean lengths. [default: 20, or a quarter of the box]")
    ] = None,
    r_step: Annotated[float | None, typer.Option(help="Its bins, in mean lengths. [default: 0.1]")] = None,
    output: Annotated[str | None, _text("FILE", "Write the results, as .nc, .csv or .json.", "--output", "-o")] = None,
    form: FormatOption = Format.TABLE,
    as_json: Json = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes. [default: up to one per core]")
    ] = None,
) -> None:
    """Find the clusters of your own particles, frame by frame."""
    from sweep.analysis.frames import Bins, Questions
    from sweep.inputs.fields import named, non_negative, positive
    from sweep.inputs.particle_files.given import Given
    from sweep.inputs.particle_files.trajectory import read_particles
    from sweep.present.frame_files import checked_paths

    if profile is None and (r_max, r_step) != (None, None):
        raise InputError("--r-max and --r-step are for P(r). Add --profile FILE.csv, or leave them out.")
    if as_json and form is Format.CSV:
        raise InputError("give --json or --format csv, not both.")
    paths = checked_paths({"--output": output, "--labels": labels, "--profile": profile, "--picture": picture})
    ohms = {"junction_resistance": junction_resistance, "wire_resistance": wire_resistance}
    ohms_and_more = {**ohms, "tunnelling_length": tunnelling_length, "electrodes": electrodes}
    electrical = {name: value for name, value in ohms_and_more.items() if value is not None}
    given = Given(
        shape or "", None, None, _numbers("--box", box), size, width, periodic, _numbers("--origin", origin), None, axis
    )
    bins = Bins(
        named("--r-step", positive, 0.1 if r_step is None else r_step),
        None if r_max is None else named("--r-max", positive, r_max),
    )
    questions = Questions(
        given, named("--gap", non_negative, gap), labels is not None,
        electrical if conductance or electrical else None, bins if profile else None, cut,
    )  # fmt: skip
    trajectory = read_particles(
        files, frames=frames, types=types, columns=columns, sheet=sheet, angles=angles, join=join, topology=topology
    )
    answers, failure = _collect(trajectory, questions, workers)
    reading = _reading(trajectory, answers, types, gap)
    _print(answers, reading, Format.JSON if as_json else form)
    _write(paths, trajectory, questions, answers, reading)
    if failure:
        raise SweepError(failure)


def _numbers(option: str, text: str | None) -> Any:
    """Four or nine of them are a matrix."""
    if text is None:
        return None
    try:
        values = [float(word) for word in re.split(r"[\s,x×]+", text.strip(" []()"))]
    except ValueError:
        raise InputError(f"{option} takes numbers with commas between them, not '{text}'.") from None
    side = {4: 2, 9: 3}.get(len(values))
    return (
        values[0]
        if len(values) == 1
        else [values[k : k + side] for k in range(0, side * side, side)]
        if side
        else values
    )


def _warn(message: str) -> None:
    print(f"warning: {message.rstrip('.')}.", file=sys.stderr)


def _collect(trajectory: "Trajectory", questions: "Questions", workers: int | None) -> tuple[list["Answer"], str]:
    """The frames that were finished, and why those are not all. An error in the first holds for all of them."""
    from sweep.analysis.frames import answer_all
    from sweep.driver.allocation import cores
    from sweep.driver.progress import Progress

    answers: list[Answer] = []
    progress, cause, total = Progress(quiet=False, noun="frame"), "see above", len(trajectory)
    found = answer_all(trajectory, questions, workers, cores().amount if total > 2 else 1)
    try:
        for done, (answer, number) in enumerate(zip(found, trajectory.numbers, strict=True), 1):
            if not isinstance(answer, SweepError):
                answer.row = {"frame": number} | answer.row
                answers.append(answer)
            elif not answers:
                raise answer
            else:
                progress.say(f"warning: frame {number} is left out: {answer}")
            progress.update(done, total, done, f"of {total:,}")
    except (KeyboardInterrupt, SweepError) as error:
        if not answers:
            raise
        cause = str(error).rstrip(".") or "the run was interrupted"
    finally:
        progress.close()
    for warning in dict.fromkeys(warning for answer in answers for warning in answer.warnings):
        _warn(warning)
    if len(answers) == total:
        return answers, ""
    return answers, f"{total - len(answers)} of the {total} frames have no result: {cause}."


def _reading(trajectory: "Trajectory", answers: list["Answer"], types: str | None, gap: float) -> str:
    chosen = f"{len(trajectory)} of its " if len(trajectory) < trajectory.frames_in_file else ""
    phrases = list(answers[0].reading)
    if types:
        phrases.append(f"types {types}")
    if gap:
        phrases.append(f"gap {gap:g}")
    varying = dict.fromkeys(
        phrase for answer in answers for phrase in answers[0].reading if phrase not in answer.reading
    )
    lines = [
        f"  {phrase} (in the first frame; others differ)" if phrase in varying else f"  {phrase}" for phrase in phrases
    ]
    return "\n".join(
        [f"Read {trajectory.path} as {trajectory.format}, {chosen}{trajectory.frames_in_file} frame(s):", *lines]
    )


def _print(answers: list["Answer"], reading: str, form: Format) -> None:
    from sweep.present import frames, grid, listing

    rows = [answer.row for answer in answers]
    if form is Format.TABLE:
        periodic = answers[0].periodic
        hidden = {"wraps"} if not any(periodic) else {"spans"} if all(periodic) else set()
        print(grid.as_text([reading, *frames.table_blocks(rows, hidden)]))
    else:
        print(reading, file=sys.stderr)
        print(frames.as_csv(rows) if form is Format.CSV else listing.as_json(rows))


def _write(
    paths: dict[str, "Path"], trajectory: "Trajectory", questions: "Questions", answers: list["Answer"], reading: str
) -> None:
    from sweep.present import frame_files, frames, listing

    rows, profile = [answer.row for answer in answers], None
    labels = [answer.labels for answer in answers if answer.labels is not None]
    if labels:
        frame_files.write_labels(paths["--labels"], [row["frame"] for row in rows], labels)
    if questions.bins and (pairs := [answer.pairs for answer in answers if answer.pairs is not None]):
        profile = frames.profile(rows, pairs, questions.bins.r_step)
        frame_files.write_text(
            paths["--profile"], listing.csv_text({name: values.tolist() for name, values in profile.items()})
        )
        for doubt in frames.doubts_of_profile(rows, profile, all(answers[0].periodic)):
            _warn(doubt)
    if (path := paths.get("--output")) and path.suffix.lower() == ".nc":
        frame_files.write_dataset(path, frames.as_dataset(rows, reading, labels, profile))
    elif path:
        frame_files.write_text(path, frames.as_csv(rows) if path.suffix.lower() == ".csv" else listing.as_json(rows))
    if path := paths.get("--picture"):
        from sweep.present.figures.particles import particles_plot
        from sweep.sources.frames import Frames

        system = Frames([trajectory[0]], questions.given, questions.gap).system(0)
        title = trajectory.path.name
        if trajectory.frames_in_file > 1:
            title += f", frame {rows[0]['frame']}"
        particles_plot(system.particles, questions.clusters_of(system).labels, title).save(path)
    for path in filter(lambda path: path.exists(), paths.values()):
        print(f"Wrote {path}", file=sys.stderr)
