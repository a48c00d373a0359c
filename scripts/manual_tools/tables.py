"""The parts of the reference that come from the source. Each stands in its page between two comments."""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import typer
from sphinx.pycode import ModuleAnalyzer

from sweep import InputError
from sweep.bodies import BODIES
from sweep.cli import app
from sweep.config import load_config
from sweep.inputs.fields import TopLevel
from sweep.methods import METHODS
from sweep.shapes import labels
from sweep.shapes.shape import PARAMETERS, Shape

_REFERENCE = Path(__file__).parents[2] / "docs/reference"
_GENERATED = re.compile(r"(<!-- made by scripts/manual tables: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SAMPLE_SHAPES = {  # each with a density near its threshold
    "stick": 6,
    "sphere": 0.4,
    "spherocylinder(aspect=100)": 0.01,
    "disk(core=0.5)": 0.9,
    "sphere(core=0.5)": 0.35,
}
_FUNCTION = "textwrap:dedent"  # [observe] wants one, and it is never called


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def _description(owner: type, field: str) -> str:
    """The docstring below a field, in the class or in a base."""
    for base in (base for base in owner.__mro__ if base.__module__.startswith("sweep")):
        if lines := ModuleAnalyzer.for_module(base.__module__).find_attr_docs().get((base.__qualname__, field)):
            return " ".join(filter(None, lines))
    raise SystemExit(f"error: {owner.__name__}.{field} needs a docstring, for the manual.")


def _as_toml(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_toml, value))
    value = getattr(value, "label", value)
    return f'`"{value}"`' if isinstance(value, str) else f"{value:,.12g}"


def _keys(section: Any) -> str:
    rows = []
    for name, field in section.model_fields.items():
        if field.is_required():
            default = "required"
        elif field.default is None or field.default == ():
            default = "[below](#default-boxes-and-trials)" if name in ("box", "trials", "max_trials") else ""
        else:
            default = _as_toml(field.default)
        rows.append([f"`{name}`", default, _description(section, name)])
    return _table(["key", "default", "meaning"], sorted(rows, key=lambda row: row[1] != "required"))


def top_level() -> str:
    return _keys(TopLevel)


def sections() -> str:
    return "\n\n".join(
        f"### `[{name}]`\n\n{inspect.getdoc(method.section)}\n\n{_keys(method.section)}"
        for name, method in METHODS.items()
    )


def _requests(method: str, shape: str, density: float, **more: Any) -> Sequence[Any]:
    """Of a section with only its required keys; none if it refuses the shape."""
    fields = METHODS[method].section.model_fields
    given = {"shape": shape, "density": density, "function": _FUNCTION}
    required = {key: value for key, value in given.items() if key in fields and fields[key].is_required()}
    try:
        return load_config({method: required | more}).requests
    except InputError:
        return ()


def defaults() -> str:
    rows = []
    for name, method in METHODS.items():
        if "box" not in method.dims:
            continue
        cells = []
        for shape, density in _SAMPLE_SHAPES.items():
            requests = _requests(name, shape, density)
            boxes = ", ".join(f"{method.labels(request.points[0])['box']:g}" for request in requests)
            cells.append(f"{boxes}; {requests[0].trials:,}" if requests else "")
        (capped,) = _requests(name, "stick", _SAMPLE_SHAPES["stick"], target_error=0.1)
        rows.append([f"`[{name}]`", *cells, f"{capped.trials:,}"])
    return _table(["section", *(shape.replace("(", " (") for shape in _SAMPLE_SHAPES), "`max_trials`"], rows)


def kinds() -> str:
    rows = []
    for name, body in BODIES.items():
        label = name if body.width is not None else f"{name}(aspect=2)"
        refusing = [f"`{method}`" for method in METHODS if not _requests(method, label, 0.1)]
        takes = {"`aspect`": body.width is None, "`core`": body.takes_core, "`order`": body.excluded_at is not None}
        takes["`bend`, `persistence`"] = body.is_wire
        parameters = ", ".join(parameter for parameter, is_taken in takes.items() if is_taken)
        rows.append([f"`{name}`", str(body.dimension), parameters, ", ".join(refusing)])
    return _table(["kind", "dimension", "takes", "sections that refuse it"], rows)


def parameters() -> str:
    rows = []
    for name in PARAMETERS:
        if name in labels.WORDS:
            values, default = ", ".join(f"`{word}`" for word in labels.WORDS[name]), f"`{labels.WORDS[name][0]}`"
        else:
            values, usual = "{:g} to {:g}".format(*labels.LIMITS[name]), getattr(Shape, name)
            default = "" if usual in (None, math.inf) else f"{usual:g}"
        rows.append([f"`{name}`", values, default, _description(Shape, name)])
    return _table(["parameter", "values", "default", "meaning"], rows)


def _option_row(option: Any) -> list[str]:
    meaning, _, default = (option.help or "").partition(" [default: ")
    if option.required:
        meaning += " *Required.*"
    elif default:
        meaning += f" *Default:* {default.removesuffix(']')}."
    elif option.default is not None and not option.is_flag:
        meaning += f" *Default:* `{option.default}`."
    if option.param_type_name == "argument":
        return [f"`{option.name.upper()}`", meaning]
    value = "" if option.is_flag else f" {option.metavar or 'VALUE'}"
    return [f"`{', '.join(option.opts)}{value}`", meaning]


def _commands() -> dict[str, Any]:
    return typer.main.get_command(app).commands


def command_list() -> str:
    rows = [[f"[`sweep {name}`](#sweep-{name})", command.help] for name, command in _commands().items()]
    return _table(["command", "what it does"], rows)


def commands() -> str:
    parts = []
    for name, command in _commands().items():
        rows = [_option_row(option) for option in command.params if not option.hidden]
        parts.append(f"## sweep {name}\n\n{command.help}\n\n{_table(['argument', 'meaning'], rows)}")
    return "\n\n".join(parts)


_MAKERS: dict[str, Callable[[], str]] = {
    make.__name__: make for make in (top_level, sections, defaults, kinds, parameters, command_list, commands)
}


def _current(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    return _GENERATED.sub(lambda found: f"{found[1]}\n{_MAKERS[found[2]]()}\n\n{found[3]}", text)


def stale_pages() -> list[str]:
    return [page.name for page in _REFERENCE.glob("*.md") if _current(page) != page.read_text(encoding="utf-8")]


def write_all() -> None:
    for page in _REFERENCE.glob("*.md"):
        page.write_text(_current(page), encoding="utf-8")
