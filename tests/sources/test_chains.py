"""Hard-core chains: their samples are legal, in equilibrium, and checked to be so."""

import functools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from support import assert_agrees, assert_honest_errors, one_group

import sweep
from sweep import recipe
from sweep.neighbors.shells import ShellView
from sweep.shapes.cores import Cores
from sweep.shapes.labels import parse_shape
from sweep.sources.chains import equilibration, rods
from sweep.sources.chains.chain import ORDER_UNIT, Chain, History
from sweep.statistics.flags import caveat_of

point = functools.partial(one_group, "mc", r_max=0)


def thicknesses(shape, positions, axes, sizes, box):
    """For every pair, the multiple of the width at which it would touch. Arrays may have a first axis of samples."""
    i, j = np.triu_indices(positions.shape[-2], 1)
    d = positions[..., j, :] - positions[..., i, :]
    d -= box * np.round(d / box)
    a, b = (axes[..., k, :] * ((1 - shape.width) / 2 * sizes[..., k, None]) for k in (i, j))

    def along(vector, axis):
        return np.clip((vector * axis).sum(-1) / np.maximum((axis * axis).sum(-1), 1e-300), -1, 1)[..., None]

    # The least lies on an edge of the square of (s, t), or where the gradient vanishes.
    gaps = [d + end * b - along(d + end * b, a) * a for end in (-1, 1)]
    gaps += [d - end * a - along(d - end * a, b) * b for end in (-1, 1)]
    aa, ab, bb, da, db = ((u * v).sum(-1)[..., None] for u, v in ((a, a), (a, b), (b, b), (d, a), (d, b)))
    determinant = np.maximum(aa * bb - ab * ab, 1e-300)
    s, t = np.clip((da * bb - db * ab) / determinant, -1, 1), np.clip((da * ab - db * aa) / determinant, -1, 1)
    distances = np.linalg.norm([*gaps, d + t * b - s * a], axis=-1).min(axis=0)
    return i, j, distances / (shape.width * (sizes[..., i] + sizes[..., j]) / 2)


@pytest.mark.parametrize("trial", [0, 1], ids=["random", "lattice"])
@pytest.mark.parametrize(
    ("label", "density", "box"),
    [
        ("disk(core=0.9)", 0.83, 12),
        ("disk(core=0.05)", 3, 8),
        ("disk(core=0.5)", 0.9, 2.1),
        ("disk(core=0.8, size_ratio=6, large_fraction=0.02)", 0.6, 16),
        ("sphere(core=0.9)", 0.6, 5.5),
        ("sphere(core=0.6, size_sigma=0.2)", 0.4, 6),
        ("discorectangle(aspect=6, core=0.5)", 0.6, 6),
        ("spherocylinder(aspect=4, core=0.8, size_sigma=0.1)", 0.3, 3),
        ("spherocylinder(aspect=100, core=0.8)", 0.006, 2.05),
    ],
)
def test_no_cores_overlap_and_contacts_are_those_of_brute_force(label, density, box, trial):
    shape = parse_shape(label)
    system = (shape, density, (float(box),) * shape.dimension)
    for fluid in Chain(*system, 5, trial).samples(2):
        sample = ShellView(*system).system(fluid.spines)
        assert abs(len(sample.positions) - shape.particles(density, box)) < 1
        assert np.array_equal(np.sort(sample.poses[:, 3]), np.sort(fluid.state.sizes))
        i, j, needed = thicknesses(shape, sample.positions, sample.poses[:, :3], sample.poses[:, 3], box)
        assert needed.min() >= shape.core
        found = {tuple(sorted(pair)) for pair in sample.contacts[:2].T.tolist()}
        sure, possible = ({*zip(i[needed < edge], j[needed < edge], strict=True)} for edge in (1 - 1e-4, 1 + 1e-4))
        assert sure <= found <= possible


def test_the_index_of_rods_plays_no_part_in_a_chain(monkeypatch):
    def places():
        return Chain(parse_shape("discorectangle(aspect=6, core=0.5)"), 0.4, (8.0, 8.0), 3, 1).fluid.state.place

    usual = places()
    monkeypatch.setattr(rods, "best_tiling", lambda shape, density: rods.Tiling(2.5, 2, 1))  # its cells overflow
    assert np.array_equal(places(), usual)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("label", "count", "box"),
    [
        ("disk(core=0.8)", 7, 3.8),
        ("sphere(core=0.8)", 7, 2.6),
        ("disk(core=0.7, size_ratio=2, large_fraction=0.25)", 8, 4.0),
        ("discorectangle(aspect=4, core=0.6)", 7, 2.5),
        ("spherocylinder(aspect=2.5, core=0.9)", 8, 2.05),
    ],
)
def test_a_dilute_system_matches_an_exact_sampler(label, count, box, monkeypatch):
    """Independent particles, of which only the sets without any overlap are kept."""
    shape, random, draws = parse_shape(label), np.random.default_rng(1), 30_000
    positions, axes = (
        random.uniform(0, box, (draws, count, shape.dimension)),
        random.normal(size=(draws, count, shape.dimension)),
    )
    sizes = shape.sizes((np.arange(count) + 0.5) / count) if shape.sizes else np.ones(count)
    i, j, needed = thicknesses(shape, positions, axes / np.linalg.norm(axes, axis=-1, keepdims=True), sizes, box)
    exact = []
    for sample in needed[needed.min(axis=1) > shape.core][:3000]:
        touching = np.zeros((count, count), bool)
        touching[i, j] = sample <= 1
        exact.append((np.bincount(connected_components(touching, directed=False)[1]) ** 2).sum() / count)
    assert len(exact) > 500
    monkeypatch.setattr(recipe, "JUMPS_SUFFICE", 1)  # so that every kind of move takes part
    monkeypatch.setattr(recipe, "JUMPS_HELP", 1)
    found = point(shape=label, density=count / shape.particles(1, box), box=box, trials=100)
    assert_agrees(found.S, found.S_err, np.mean(exact), np.std(exact) / len(exact) ** 0.5)
    assert found.S_err < 0.02 * (found.S - 1)


@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "density", "box"), [("disk", 0.7, 40), ("sphere", 0.6, 11)])
def test_g_at_contact_matches_the_equation_of_state(kind, density, box):
    found = point(shape=f"{kind}(core=0.8)", density=density, box=box, trials=24, r_max=1, r_step=0.01)
    packing = float(found.core_fraction)
    assert packing == pytest.approx(density * 0.8 ** (2 if kind == "disk" else 3))
    disks, spheres = (
        (1 - 7 * packing / 16 - packing**3 / 20) / (1 - packing) ** 2,
        (1 - packing / 2) / (1 - packing) ** 3,
    )
    near = found.sel(r=slice(0.8, 0.88))
    fit, covariance = np.polyfit(near.r - 0.8, near.g, 2, w=1 / near.g_err, cov="unscaled")
    expected = disks if kind == "disk" else spheres
    assert_agrees(fit[2], covariance[2, 2] ** 0.5, expected, 0.002 * expected)  # the formulas' own accuracy
    assert covariance[2, 2] ** 0.5 < 0.01 * expected
    assert not found.g.sel(r=slice(0.8)).any()
    assert found.P.sel(r=slice(0.8)).isnull().all()
    assert (found.P.sel(r=slice(0.8, 1)) == 1).all()


# From a separate Metropolis program.
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("label", "density", "box", "size", "error"),
    [
        ("disk(core=0.5)", 0.6, 100, 15.66, 0.03),
        ("disk(core=0.9)", 0.6, 50, 5.006, 0.011),
        ("sphere(core=0.5)", 0.25, 30, 17.54, 0.05),
        ("sphere(core=0.9)", 0.3, 18, 5.76, 0.02),
    ],
)
def test_sizes_agree_with_an_independent_simulation(label, density, box, size, error):
    found = point(shape=label, density=density, box=box, trials=12)
    assert_agrees(found.S, found.S_err, size, error)
    assert found.equilibrated


@pytest.mark.parametrize(("ideal", "density", "box"), [("disk(", 0.5, 60), ("spherocylinder(aspect=5, ", 0.1, 8)])
def test_a_vanishing_core_gives_the_ideal_results(ideal, density, box):
    common = {"density": density, "box": box, "r_max": 2, "r_step": 0.25}
    hard, soft = (
        point(shape=f"{ideal}core=1e-7)", trials=12, **common),
        point(shape=f"{ideal}core=0)", trials=800, **common),
    )
    assert_agrees(hard.S, hard.S_err, soft.S.values, soft.S_err.values)
    assert_agrees(hard.P[4:], hard.P_err[4:], soft.P.values[4:], soft.P_err.values[4:], limit=5)
    assert_agrees(hard.g, hard.g_err, 1, limit=5)


@pytest.mark.thorough
def test_errors_match_the_scatter_over_seeds():
    runs = [
        point(seed, shape="disk(core=0.8)", density=0.6, box=14, trials=8, r_max=2, r_step=0.5) for seed in range(60)
    ]
    for name, where in (("S", ()), ("largest_fraction", ()), ("g", 2), ("P_in_box", 3)):
        assert_honest_errors(*([run[key].values[where] for run in runs] for key in (name, f"{name}_err")))
    assert sum(not run.equilibrated for run in runs) <= 1


@pytest.mark.slow
def test_the_bias_of_a_fixed_number_is_estimated():
    small, large = (
        point(shape="sphere(core=0.5)", density=0.2, box=box, trials=trials) for box, trials in ((11, 400), (30, 32))
    )
    assert small.box_too_small
    assert 0.5 < float(small.box_bias / (1 - small.S / large.S)) < 2


def test_a_chain_without_burn_in_is_flagged(monkeypatch):
    section = {"shape": "disk(core=0.9)", "density": 0.75, "box": 30, "trials": 16}
    monkeypatch.setattr(recipe, "TUNING_ROUNDS", 0)
    monkeypatch.setattr(Chain, "_tune", lambda self: [0])  # jumps alone, which hardly ever succeed
    monkeypatch.setattr(Chain, "_burn_in", lambda self: 1)
    found = point(**section)
    assert not found.equilibrated
    assert "from a lattice and from a random start disagree" in found.caveat.item()


def test_a_burn_in_that_is_cut_short_is_flagged(monkeypatch):
    monkeypatch.setattr(recipe, "LONGEST_MEMORY", 4)
    assert "move too slowly" in point(shape="disk(core=0.9)", density=0.75, box=10, trials=4).caveat.item()


@pytest.mark.parametrize(("early", "order", "cause"), [(0, 0.03, ""), (60, 0.03, "early and late"), (0, 0.4, "align")])
def test_drift_and_order_are_flagged(early, order, cause):
    random = np.random.default_rng(1)
    values = random.normal((1000, order * ORDER_UNIT), 100, (32, 64, 2)).astype(int)
    values[:, :16, 0] += early
    state = equilibration.history_sums([History(own, k % 4 == 1, True) for k, own in enumerate(values)])
    doubt = caveat_of(equilibration.estimate(state, parse_shape("discorectangle(aspect=6, core=0.5)"), 1000).flags)
    assert cause in doubt
    assert bool(doubt) == bool(cause)


def test_dilute_rods_have_the_order_of_independent_directions():
    shape = parse_shape("spherocylinder(aspect=10, core=0.1)")
    found = point(shape=shape.label, density=0.02, box=4, trials=16)
    # The length of a normal vector with five components, each of variance 1/(5N).
    expected = 8 / 3 * (2 / np.pi / (5 * shape.particles(0.02, 4))) ** 0.5
    assert_agrees(found.nematic_order, found.nematic_order_err, expected)


@pytest.mark.parametrize("label", ["sphere(core=0.7)", "spherocylinder(aspect=3, core=0.5, size_sigma=0.3)"])
def test_the_second_virial_coefficient_is_the_difference_of_two_ideal_ones(label):
    shape = parse_shape(label)
    core, length = Cores(shape).swollen(shape.core)
    virial = sweep.compute(
        {"virial": {"shape": [label, core.label, Cores(shape).swollen(1)[0].label], "samples": 2e5}}
    )["virial"]
    found, inner, outer = (
        virial.to_dataset().sel(shape=own.label, order=2) for own in (shape, core, Cores(shape).swollen(1)[0])
    )
    share = core.measure * length**3 / shape.measure
    assert share == pytest.approx(Cores(shape).share)
    assert_agrees(outer.C - share * inner.C, outer.C_err + share * inner.C_err, float(found.C))
    assert found.root.values.tolist() == ["found", *["not computed"] * 3, "found"]
