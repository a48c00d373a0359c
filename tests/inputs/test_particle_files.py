"""`sweep clusters` and `read_particles`, on one set of rods that is written in every format."""

import gzip
import json
import sys
import warnings

import gsd.hoomd
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation
from support import assert_agrees, cli, write

import sweep

COUNT, ROD = 150, "spherocylinder(aspect=3)"
CELL, ORIGIN = np.array([[8, 0, 0], [2, 7, 0], [-1.5, 1, 6.0]]), np.array([-1, 2, 0.5])
AS_RODS, AS_BALLS = ("--shape", ROD, "--size", 2), ("--shape", "sphere", "--size", 1.1)


def rods(frame):
    random = np.random.default_rng(frame)
    return random.random((COUNT, 3)), Rotation.random(COUNT, rng=random)


def expected(frame, label=ROD, size=2, keep=slice(None), **options):
    fractions, turns = rods(frame)
    found = sweep.find_clusters(
        label, (fractions @ CELL)[keep], turns.apply([0, 0, 1])[keep], CELL, sizes=size, **options
    )
    return {
        "frame": frame,
        "clusters": len(found.sizes),
        "contacts": len(found.contacts),
        "wraps": found.wraps.tolist(),
    }


def results(*arguments):
    output = cli("clusters", *arguments, "--json")
    assert output.code == 0, output.err
    return [{name: row[name] for name in ("frame", "clusters", "contacts", "wraps")} for row in json.loads(output.out)]


def lines(*columns, order=slice(None)):
    return "".join(" ".join(f"{value:.12g}" for value in row) + "\n" for row in np.column_stack(columns)[order])


def dump(frame, form="x y z", turn="quatw quati quatj quatk", flags="pp pp pp"):
    fractions, turns = rods(frame)
    fractions = fractions + np.arange(COUNT)[:, None] % 3 * ("u" in form)
    places, ids = fractions if "s" in form else fractions @ CELL + ORIGIN, np.arange(1, COUNT + 1)
    rows = lines(
        ids, ids % 2 + 1, places, turns.as_quat(scalar_first=True), order=np.random.default_rng(9).permutation(COUNT)
    )
    return (
        f"ITEM: TIME\n0.5\nITEM: TIMESTEP\n{100 * frame}\nITEM: NUMBER OF ATOMS\n{COUNT}\n"
        f"ITEM: BOX BOUNDS xy xz yz {flags}\n"
        f"-2.5 9 2\n2 10 -1.5\n0.5 6.5 1\nITEM: ATOMS id type {form} {turn}\n{rows}"
    )


def write_gsd(path, frames=3):
    with gsd.hoomd.open(path, "w") as file:
        for number in range(frames):
            frame, (fractions, turns) = gsd.hoomd.Frame(), rods(number)
            frame.configuration.box = [8, 7, 6, 2 / 7, -1.5 / 6, 1 / 6]
            frame.particles.N, frame.particles.position = COUNT, (fractions - 0.5) @ CELL
            frame.particles.types, frame.particles.typeid = ["A", "B"], np.arange(COUNT) % 2
            frame.particles.orientation = turns.as_quat(scalar_first=True)
            file.append(frame)
    return path


def xyz(frame):
    fractions, turns = rods(frame)
    rows = lines(fractions @ CELL, turns.apply([0, 0, 1]), np.full(COUNT, 0.55))
    lattice = " ".join(map(str, CELL.ravel()))
    head = f'{COUNT}\nLattice="{lattice}" Properties=species:S:1:pos:R:3:orientation:R:3:radius:R:1\n'
    return head + "".join(f"Rod {row}" for row in rows.splitlines(keepends=True))


@pytest.mark.parametrize("form", ["x y z", "xu yu zu", "xs ys zs", "xsu ysu zsu"])
def test_dumps(tmp_path, form):
    (path := tmp_path / "rods").write_bytes(gzip.compress("".join(dump(k, form) for k in range(2)).encode()))
    assert results(path, *AS_RODS, "--axis", "z") == [expected(0), expected(1)]
    frame = sweep.read_particles(path)[-1]
    np.testing.assert_allclose((frame.positions - frame.origin) @ np.linalg.inv(frame.box) % 1, rods(1)[0], atol=1e-9)
    assert (frame.step, frame.ids.tolist()) == (100, list(range(1, COUNT + 1)))
    assert len(sweep.find_clusters(ROD, frame, sizes=2, axis="z").contacts) == expected(1)["contacts"]


def test_a_dumps_boundaries_types_and_unnamed_quaternions(tmp_path):
    path = write(
        tmp_path / "slab.dump", dump(0, turn="c_q[1] c_q[2] c_q[3] c_q[4]", flags="pp pp fm").replace("\n", "\r\n")
    )
    assert "needs orientations" in cli("clusters", path, *AS_RODS).err
    found = results(path, *AS_RODS, "--axis", "z", "--types", 2, "--columns", "qw=c_q[1],qx=c_q[2],qy=c_q[3],qz=c_q[4]")
    assert found == [expected(0, keep=slice(0, None, 2), periodic="xy")]
    sizes = np.where(np.arange(COUNT) % 2, 0.5, 1.5)
    assert results(path, "--shape", "sphere", "--size", "1=0.5,2=1.5", "--periodic", "all") == [
        expected(0, "sphere", sizes)
    ]


def test_gsd(tmp_path):
    path = write_gsd(tmp_path / "rods.gsd")
    assert results(path, *AS_RODS, "--axis", "z", "--frames", "-1,0") == [expected(0), expected(2)]
    assert results(path, *AS_BALLS, "--types", "B", "--frames", "1:") == [
        expected(k, "sphere", 1.1, slice(1, None, 2)) for k in (1, 2)
    ]


def test_extended_xyz(tmp_path):
    path = write(tmp_path / "rods.xyz", xyz(0) + xyz(1) + "\n")
    assert results(path, *AS_RODS) == [expected(0), expected(1)]
    assert results(path, "--shape", "sphere", "--frames", 1) == [expected(1, "sphere", 1.1)]
    assert "no size" in cli("clusters", path, "--shape", ROD).err  # a radius is no length
    assert results(path, "--shape", "spherocylinder", "--size", 2.2, "--frames", 0) == [
        expected(0, "spherocylinder(aspect=2)", 2.2)
    ]


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\r\n"), ("utf-8-sig", "\n"), ("ascii", "\r")])
def test_text_as_editors_save_it(tmp_path, encoding, line_end):
    for text in (dump(0), xyz(0)):
        (path := tmp_path / "saved").write_bytes(text.replace("\n", line_end).encode(encoding))
        assert results(path, *AS_BALLS) == [expected(0, "sphere", 1.1)]
    assert "not used: 'ux', 'uy', 'uz', 'radius'" in cli("clusters", path, *AS_BALLS).out


def test_data_files(tmp_path):
    (fractions, turns), ids, ones = rods(0), np.arange(1, COUNT + 1), np.ones(COUNT)
    head = f"Atoms of mine\n\n{COUNT} atoms # all\n"
    head += "-1 7 xlo xhi\n2 9 ylo yhi\n0.5 6.5 zlo zhi\n2 -1.5 1 xy xz yz\n\nMasses\n\n1 1\n\n"
    atoms = lines(ids, ones, 1.1 * ones, ones, fractions @ CELL + ORIGIN)
    assert results(write(tmp_path / "a", f"{head}Atoms # sphere\n\n{atoms}"), "--shape", "sphere") == [
        expected(0, "sphere", 1.1)
    ]
    bonus = lines(ids, ones, ones, 3 * ones, turns.as_quat(scalar_first=True), order=slice(None, None, -1))
    assert results(write(tmp_path / "b", f"{head}Atoms # ellipsoid\n\n{atoms}\nEllipsoids\n\n{bonus}"), *AS_RODS) == [
        expected(0)
    ]
    unnamed = write(tmp_path / "c", f"{head}Atoms\n\n{atoms}")
    assert "no atom style" in cli("clusters", unnamed, *AS_BALLS).err
    assert results(unnamed, *AS_BALLS, "--columns", "x=5,y=6,z=7") == [expected(0, "sphere", 1.1)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0 0 2 0\n1 0 1 2\n5 5 6 6\n", ()),
        ("0 0 1 0 2 0\n1 0 1 2\n5 5 6 6\n", ()),
        ("Traced map\nNo;X start (µm);Y start (µm);X end (µm);Y end (µm)\n1;0;0;2,0;0\n2;1;0;1;2\n3;5;5;6;6\n", ()),
        ("x1,x2,y1,y2,note\n0,2,0,0,a\n1,1,0,2,b\n5,6,5,6,c\n", ()),
        ("trace,x,y\na,0,0\na,1,0\na,2,0\nb,1,0\nb,1,2\nc,5,5\nc,6,6\n", ()),
        ("x\ty\tangle\tlength\nµm\tµm\tdeg\tµm\n1\t0\t180\t2\n1\t1\t90\t2\n5\t5\t45\t1\n", ("--shape", "stick")),
        ("1 0 180\n1 1 90\n5 5 45\n", ("--shape", "stick", "--size", 2, "--columns", "x,y,degrees")),
        (
            "X,Y,Angle,Feret\n1,0,180,2\n1,1,90,2\n5,5,45,1\n",
            ("--shape", "stick", "--size", "feret", "--columns", "degrees=Angle"),
        ),
        ("# x y z radius\n0 0 0 1\n1.5 0 0 0.5\n5 5 0 1\n", ("--shape", "disk")),
    ],
)
def test_tables(tmp_path, text, options):
    (path := tmp_path / "table.txt").write_text(text, encoding="utf-16")
    assert results(path, *options) == [{"frame": 0, "clusters": 2, "contacts": 1, "wraps": [False, False]}]


@pytest.mark.parametrize("form", ["dump", "gz", "xyz", "gsd"])
def test_a_truncated_file_keeps_its_whole_frames(tmp_path, form):
    if form == "gsd":
        whole = write_gsd(tmp_path / "whole.gsd").read_bytes()
    else:
        whole = "".join(map(xyz if form == "xyz" else dump, range(3))).encode()
        whole = gzip.compress(whole) if form == "gz" else whole
    for cut in (40, 333, 2000):
        (path := tmp_path / f"cut.{form}").write_bytes(whole[:-cut])
        output = cli("clusters", path, *AS_BALLS, "--json")
        assert (output.code, [row["frame"] for row in json.loads(output.out)]) == (0, [0, 1])
        assert "frame 2 is left out, as it is truncated" in output.err


def test_a_file_cut_anywhere_in_its_last_header_says_so(tmp_path):
    for first, second in ((dump(0), dump(1)), (xyz(0), xyz(1))):
        for cut in range(1, 140, 3):
            path = write(tmp_path / "cut.xyz", first + second[:cut])
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                (frame,) = sweep.read_particles(path)
            assert "truncated" in str([*frame.warnings, *(warning.message for warning in caught)])
            assert len(frame.positions) == COUNT


def test_a_damaged_frame_does_not_end_the_others(tmp_path):
    path = write(tmp_path / "rods.dump", dump(0) + dump(1).replace("0.", "?", 99) + dump(2))
    output = cli("clusters", path, *AS_BALLS, "--json")
    assert (output.code, [row["frame"] for row in json.loads(output.out)]) == (1, [0, 2])
    assert "frame 1 is left out" in output.err


def test_workers_and_formats_agree(tmp_path):
    path = write(tmp_path / "rods.dump", "".join(map(dump, range(5))))
    options = (path, *AS_BALLS, "--conductance", "--labels", tmp_path / "labels.csv", "--picture", tmp_path / "a.png")
    alone = cli("clusters", *options, "--format", "csv", "-o", tmp_path / "a.nc", "--workers", 1)
    assert cli("clusters", *options, "-o", tmp_path / "a.csv", "--workers", 2).code == alone.code == 0
    assert (tmp_path / "a.csv").read_text() == alone.out
    dataset = xr.load_dataset(tmp_path / "a.nc")
    assert all({"long_name", "units"} <= variable.attrs.keys() for variable in dataset.variables.values())
    assert dataset.contacts.values.tolist() == [expected(k, "sphere", 1.1)["contacts"] for k in range(5)]
    assert dataset.S_mean == pytest.approx(float(dataset.S.mean()))
    assert "rough" in dataset.caveat.item()
    labels = np.loadtxt(tmp_path / "labels.csv", int, delimiter=",", skiprows=1)
    assert labels[:, 2].tolist() == dataset.labels.values.ravel().tolist()
    direct = sweep.conductance("sphere", rods(4)[0] @ CELL, box=CELL, sizes=1.1)
    np.testing.assert_allclose(dataset.sigma_along[4], direct.sigma.diagonal(), rtol=1e-5)


def test_a_profile_agrees_with_a_simulation_and_the_fit_reads_it(tmp_path, study):
    random, count = np.random.default_rng(1), round(0.7 * 60**2 * 4 / np.pi)
    frames = (
        f"{count}\nLattice='120 0 0 0 120 0 0 0 1'\n{lines(random.uniform(0, 120, (count, 3)) * [1, 1, 0])}"
        for _ in range(24)
    )
    path, profile = write(tmp_path / "disks.xyz", "".join(frames)), tmp_path / "P.csv"
    assert (
        cli("clusters", path, "--shape", "disk", "--size", 2, "--profile", profile, "--r-max", 3, "--workers", 1).code
        == 0
    )
    density, r, values, errors = np.loadtxt(profile, delimiter=",", skiprows=1).T
    simulated = sweep.open(study)["mc"].to_dataset().sel(shape="disk", box=100, density=0.7, r=r[10:])
    assert density[0] == pytest.approx(0.7, rel=1e-3)
    assert (values[:10] == 1).all()
    assert_agrees(values[10:], errors[10:], simulated.P.values, simulated.P_err.values)
    assert "has 1. Add simulated densities" in cli("fit", study, "--shape", "disk", "--profiles", profile).err


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (dump(0), (), "name the particles' --shape"),
        (dump(0), ("--shape", "sphere"), "Add --size"),
        (dump(0), AS_RODS, "Add --axis"),
        (dump(0), ("--shape", "disk", "--size", 1), "must be constant"),
        (dump(0), (*AS_BALLS, "--frames", 1), "has 1 frame(s)"),
        (dump(0), (*AS_BALLS, "--types", 3), "no particle of type '3'"),
        (dump(0), ("--shape", "sphere", "--size", "1=1"), "lacks the type 2"),
        (dump(0), ("--shape", "sphere", "--size", 5), "too small"),
        (dump(0), (*AS_BALLS, "--r-max", 2), "Add --profile"),
        (dump(0), (*AS_BALLS, "--axis", "z"), "--axis"),
        (dump(0)[:900], AS_BALLS, "no whole frame"),
        ("x,y,angle\n0,0,45\n1,1,170\n", ("--shape", "stick", "--size", 1), "degrees=angle"),
        ("0 0 1 1 2\n5 1 2 2 1\n", (), "--columns"),
        ("".join(f"{9 * k} {k * k} 0.{k} 2\n" for k in range(12)), (), "--columns"),
        ("id,x,y\n1,0,0\n1,2,2\n", AS_BALLS, "line=COLUMN"),
        ("x1,y1,x2,y2,x3,y3\n0,0,1,1,2,0\n", (), "more than two points"),
        ("no numbers here\n", AS_BALLS, "It reads GSD"),
        ("", AS_BALLS, "is empty"),
    ],
    ids=range(18),
)
def test_refusals(tmp_path, text, options, message):
    output = cli("clusters", write(tmp_path / "particles", text), *options)
    assert output.code == 2
    assert message in output.err


def test_an_input_is_never_overwritten(tmp_path):
    path = write(tmp_path / "sticks.csv", "0,0,2,0\n1,0,1,2\n")
    assert "left untouched" in cli("clusters", path, "-o", path).err
    assert [cli("clusters", path, "-o", tmp_path / "out.json").code for _ in range(2)] == [0, 0]


def test_a_missing_library_says_how_to_install_it(tmp_path, monkeypatch):
    paths = write_gsd(tmp_path / "rods.gsd"), write(tmp_path / "traces.wkt", "LINESTRING (0 0, 1 1)")
    paths += (write(tmp_path / "bead.gro", "a bead\n1\n    1BED      B    1   0.100   1.000   1.000\n3 3 3\n"),)
    for name in ("gsd", "shapely", "MDAnalysis"):
        monkeypatch.setitem(sys.modules, name, None)
    assert all("percolation-sweep[files]" in cli("clusters", path, *AS_BALLS).err for path in paths)
