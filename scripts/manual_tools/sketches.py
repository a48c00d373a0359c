"""The figures of the explanations: some drawn by hand here, and some of the report's."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from browser import chromium, set_width
from manual_tools.renewing import keep_figure
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle
from support import wait_until

import sweep
from sweep.bodies import BODIES
from sweep.present.figures.snapshot import add_bodies
from sweep.present.figures.style import COLORS, COLUMN, PAGE, Plot
from sweep.present.figures.subject import Subject, figure_named
from sweep.present.trial_bodies import bodies_of, polygons
from sweep.shapes.labels import parse_shape

BLUE, GREEN = COLORS[0], COLORS[2]
RED, GREY = "#C8102E", "#BBBBBB"
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_GRAPHS = {
    "bond": "01",
    "path₃": "01 12",
    "triangle": "01 12 20",
    "path₄": "01 12 23",
    "paw": "01 12 20 23",
    "ring": "01 12 23 30",
    "diamond": "01 12 23 30 02",
    "complete": "01 12 23 30 02 13",
}


def _trial(shape: str, density: float, box: float, trial: int = 0) -> sweep.Snapshot:
    config = {"mc": {"shape": shape, "density": density, "box": box, "trials": 1, "r_max": 0}}
    return sweep.snapshot(sweep.compute(config), trial=trial)


def _bare(axes: Any, title: str, x: tuple[float, float], y: tuple[float, float]) -> None:
    axes.set(title=title, xlim=x, ylim=y, aspect="equal")
    axes.axis("off")


def _paint(axes: Any, trial: sweep.Snapshot, members: Any, shift: Any = 0, layer: float = 1, **look: Any) -> None:
    for bodies in bodies_of(trial, np.asarray(members)):
        add_bodies(axes, bodies.with_thickness(layer).outlines(trial.positions + shift), **look)


def three_densities(figure: Figure) -> None:
    for axes, density in zip(figure.subplots(1, 3), (3, 5, 7), strict=True):
        trial = _trial("stick", density, 20)
        everything, largest = np.arange(len(trial.positions)), trial.largest_cluster
        _paint(axes, trial, everything, color=GREY, linewidths=0.5)
        _paint(axes, trial, largest, color=RED, linewidths=0.7)
        title = f"density {density}\nlargest cluster: {len(largest):,} of {len(everything):,}"
        axes.set(title=title, xlim=(0, 20), ylim=(0, 20), xticks=[], yticks=[], aspect="equal")


def _is_level(trial: sweep.Snapshot) -> bool:
    """Whether the largest cluster keeps clear of its copies above and below, which would confuse the picture."""
    return bool(np.ptp(trial.positions[trial.largest_cluster, 1]) < trial.box - 2)


def wrapping(figure: Figure) -> None:
    """The first trials of a small box that do not wrap, and that wrap along x alone."""
    box, cases = 7, {"The red cluster ends: it does not wrap.": [False, False], "It wraps along x.": [True, False]}
    for axes, (title, wraps) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        trials = (_trial("disk", 0.7, box, number) for number in itertools.count())
        trial = next(trial for trial in trials if trial.clusters.wraps.tolist() == wraps and _is_level(trial))
        others = np.setdiff1d(np.arange(len(trial.positions)), trial.largest_cluster)
        for shift in itertools.product((-2 * box, -box, 0, box, 2 * box), (-box, 0, box)):
            alpha = 0.3 if any(shift) else 0.8
            _paint(axes, trial, others, shift, color=GREY, alpha=alpha, linewidths=0)
            _paint(axes, trial, trial.largest_cluster, shift, color=RED, alpha=alpha, linewidths=0)
        axes.add_patch(Rectangle((0, 0), box, box, fill=False))
        _bare(axes, title, (-box, 2 * box), (-box / 2, 1.5 * box))


def _graph(axes: Any, places: Any, edges: str, colors: Any = "black") -> None:
    pairs = [[int(digit) for digit in edge] for edge in edges.split()]
    for pair in pairs:
        axes.plot(*np.array(places)[pair].T, color="black", zorder=1)
    used = np.array(places)[: np.max(pairs) + 1]
    axes.scatter(*used.T, s=45, c=colors, edgecolors="black", linewidths=0.6, zorder=2)


def virial_graphs(figure: Figure) -> None:
    for axes, (name, edges) in zip(figure.subplots(1, len(_GRAPHS)), _GRAPHS.items(), strict=True):
        _graph(axes, _SQUARE, edges)
        _bare(axes, name, (-0.3, 1.3), (-0.3, 1.3))


def paths(figure: Figure) -> None:
    cases = {
        "direct: 1 and 2 touch": ([(0.8, 0), (2.2, 0)], "01", []),
        "every path passes the node 3": ([(0, 0), (3, 0), (1.5, 0), (0.75, 0.7)], "02 21 03 32", [GREEN, "black"]),
        "direct, though they do not touch": (
            [(0, 0), (3, 0), (1, 0.7), (2, 0.7), (1, -0.7), (2, -0.7)],
            "02 23 31 04 45 51",
            ["black"] * 4,
        ),
    }
    for axes, (title, (places, edges, colors)) in zip(figure.subplots(1, 3), cases.items(), strict=True):
        _graph(axes, places, edges, ["white", "white", *colors])
        for name, place in zip("123" if GREEN in colors else "12", places, strict=False):
            axes.annotate(name, place, (0, -14), textcoords="offset points", ha="center")
        _bare(axes, title, (-0.3, 3.3), (-0.9, 0.9))


def nearest_neighbor(figure: Figure) -> None:
    sticks, areas = figure.subplots(1, 2)
    sticks.plot([-0.5, 0.5], [0, 0], color=BLUE, linewidth=2)
    for crossing, angle, offset, color in ((0.17, 1.1, 0.15, RED), (-0.33, 2.0, -0.1, GREY), (0.42, 1.8, -0.2, GREY)):
        along = np.array([-0.5, 0.5]) + offset
        sticks.plot(crossing + along * np.cos(angle), along * np.sin(angle), color=color, linewidth=2)
    sticks.plot(0, 0, "o", color=BLUE)
    sticks.annotate("", (0, 0.07), (0.17, 0.07), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    sticks.text(0.085, 0.12, "$t$", ha="center")
    sticks.text(-0.58, -0.02, "1", color=BLUE)
    sticks.text(0.5, 0.55, "3", color=RED)
    _bare(sticks, "3 crosses 1 nearest to its centre", (-0.8, 0.8), (-0.72, 0.65))

    t = 0.55
    for name, x, color in (("1", 0, BLUE), ("3", t, RED)):
        areas.add_patch(Circle((x, 0), 1, facecolor=(color, 0.25), edgecolor=color))
        areas.plot(x, 0, "o", color=color, zorder=4)
        areas.text(x + 0.07, 0.08, name, zorder=4)
    areas.add_patch(Circle((0, 0), t, facecolor="white", edgecolor="black", linestyle="--", zorder=3))
    areas.text(0, -0.3, "empty", ha="center", zorder=4)
    _bare(areas, "A: where a further neighbor can have its centre", (-1.3, 1.85), (-1.1, 1.1))


def kinds_of_shape(figure: Figure) -> None:
    for axes, (name, body) in zip(figure.subplots(2, (len(BODIES) + 1) // 2).flat, BODIES.items(), strict=False):
        shape = parse_shape(name if body.width is not None else f"{name}(aspect=3)")
        axis = np.array([0.87, 0.5, 0.45 * (body.dimension == 3)]) if body.oriented else np.array([1.0, 0, 0])
        second = np.cross([0.2, -0.6, 1] if body.oriented else [0, 0, 1], axis)
        pose = np.r_[axis / np.linalg.norm(axis), 1, second / np.linalg.norm(second)][None]
        (corners,) = polygons(body, np.zeros((1, 2)), pose, np.array([shape.width]))
        color = BLUE if body.dimension == 2 else RED
        axes.add_patch(Polygon(corners, facecolor=(color, 0.3), edgecolor=color))
        _bare(axes, name, (-0.9, 0.9), (-0.9, 0.9))


def cores_and_shells(figure: Figure) -> None:
    axes, trial = figure.subplots(), _trial("disk(core=0.6)", 0.62, 9)
    everything = np.arange(len(trial.positions))
    for members, color in ((np.setdiff1d(everything, trial.largest_cluster), "gray"), (trial.largest_cluster, RED)):
        _paint(axes, trial, members, color=color, alpha=0.25, linewidths=0)
        _paint(axes, trial, members, layer=0.6, color=color, linewidths=0)
    axes.set(xlim=(0, 9), ylim=(0, 9), xticks=[], yticks=[], aspect="equal")


def _explorer(store: Path, path: Path) -> None:
    sweep.report(store, page := path.with_suffix(".html"), figures=())
    with chromium() as browser:
        set_width(browser, 800)
        browser.get(page.as_uri())
        explorer = browser.find_element("id", "explorer")
        wait_until(lambda: explorer.get_attribute("aria-busy") == "false")
        browser.execute_script("arguments[0].scrollIntoView()", explorer)
        explorer.screenshot(str(path))


def draw_all(stores: Path) -> None:
    sketches = {
        three_densities: (PAGE, 2.7),
        wrapping: (PAGE, 2.6),
        virial_graphs: (PAGE, 1.1),
        paths: (PAGE, 1.5),
        nearest_neighbor: (PAGE, 2.4),
        kinds_of_shape: (PAGE, 2.6),
        cores_and_shells: (0.8 * COLUMN, 0.8 * COLUMN),
    }
    plots = [Plot(draw.__name__.replace("_", "-"), "", size, draw) for draw, size in sketches.items()]
    paper = sweep.open(stores / "paper.zarr")
    sticks = Subject(paper, "stick", sweep.fit(paper, "stick"))
    of_report = ("pairs.pair_connectedness", "maps.fitted_map", "trials.largest_cluster", "thresholds.wrapping_curves")
    of_sticks = [figure_named(name)(sticks) for name in of_report]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for plot in plots:
            plot.save(folder / f"{plot.name}.png")
        for plot in of_sticks:
            plot.save(folder / f"sticks-{plot.name}.png")
        sweep.plot(paper, "mc", sel="shape=stick", path=folder / "sticks-S.png")
        sweep.plot(paper, "mc", y="P", sel=["shape=stick", "density=3,4,5,5.3"], path=folder / "sticks-P.png")
        _explorer(stores / "silver.zarr", folder / "explorer.png")
        for path in folder.glob("*.png"):
            keep_figure(path)
