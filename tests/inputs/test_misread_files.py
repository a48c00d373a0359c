"""Files that are easily misread, by their orders, angles, units or defaults; and the forms that programs write."""

import gzip
import json
import math

import gsd.hoomd
import MDAnalysis
import numpy as np
import pytest
import xarray as xr
from support import cli, write

import sweep
from sweep.inputs import long_table
from sweep.inputs.particle_files import limits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis", "ignore::DeprecationWarning")
DEVICE = ("--box", 4, "--periodic", "none")
BALLS = ("--shape", "sphere", "--size", 1)


@pytest.fixture
def read(tmp_path):
    """The rows of `sweep clusters` for a text or a path, and what it said."""

    def rows(source, *options):
        path = write(tmp_path / "particles", source) if isinstance(source, str) else source
        output = cli("clusters", path, *options, "--json")
        assert output.code == 0, output.err
        return json.loads(output.out), output.err

    return rows


@pytest.fixture
def counts(read):
    """Of the first frame's particles and clusters, where there is no warning."""

    def pair(source, *options):
        (row, *_), said = read(source, *options)
        assert "warning" not in said
        return row["particles"], row["clusters"]

    return pair


@pytest.fixture
def refusal(tmp_path):
    def message(source, *options):
        output = cli("clusters", write(tmp_path / "bad", source) if isinstance(source, str) else source, *options)
        assert output.code == 2, output.out
        return output.err

    return message


def dump(names, *rows, step=0):
    box = "ITEM: BOX BOUNDS pp pp pp\n" + "0 20\n" * 3
    return (
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(rows)}\n{box}ITEM: ATOMS {names}\n"
        + "\n".join(rows)
        + "\n"
    )


def data_file(style, *rows, header="", sections=""):
    box = "".join(f"0 9 {way}lo {way}hi\n" for way in "xyz")
    return f"title\n\n{len(rows)} atoms\n{header}{box}\nAtoms # {style}\n\n" + "\n".join(rows) + f"\n\n{sections}"


def gsd_file(path, *frames):
    with gsd.hoomd.open(path, "w") as file:
        for step, settings in enumerate(frames):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, settings.pop("box", [20, 20, 20, 0, 0, 0])
            frame.particles.N = len(settings["position"])
            if "bonds" in settings:
                frame.bonds.group = settings.pop("bonds")
                frame.bonds.N, frame.bonds.types = len(frame.bonds.group), ["bond"]
            for name, value in settings.items():
                setattr(frame.particles, name, value)
            file.append(frame)
    return path


CHAINS = ("--shape", "spherocylinder", "--width", 0.5, "--columns", "line=mol")


def test_beads_join_in_the_order_of_their_ids(counts):
    rows = ["1 1 4 4 5", "4 1 8 4 5", "5 2 6 2 5", "2 1 4 8 5", "6 2 6 6 5", "3 1 8 8 5"]
    assert counts(dump("id mol xu yu zu", *rows), *CHAINS) == (2, 2)
    assert counts("line,vertex,x,y\n1,10,8,4\n1,2,4,8\n1,1,4,4\n1,9,8,8\n2,1,6,2\n2,2,6,6\n") == (2, 2)


def test_image_flags_unwrap_chains(counts, tmp_path):
    beads = [(1, 18.5, 5, 0), (1, 19.5, 5, 0), (1, 0.5, 5, 1), (2, 10, 4, 0), (2, 10, 6, 0)]
    rows = [f"{k} {mol} {x} {y} 5 {image} 0 0" for k, (mol, x, y, image) in enumerate(beads, 1)]
    assert counts(dump("id mol x y z ix iy iz", *rows), *CHAINS) == (2, 2)
    rows = [f"{k} {mol} 1 {x * 0.45} {y} 5 {image} 0 0" for k, (mol, x, y, image) in enumerate(beads, 1)]
    assert counts(data_file("molecular", *rows), *CHAINS) == (2, 2)
    settings = {"position": [[x - 10, y, 0] for _, x, y, _ in beads], "body": [-1 - own[0] for own in beads]}
    path = gsd_file(tmp_path / "chains.gsd", settings | {"image": [[own[3], 0, 0] for own in beads]})
    assert counts(path, *CHAINS[:-1], "line=body") == (2, 2)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1]])
def test_segments_with_one_label_are_one_wire(read, order):
    segments = ["1,-1,1,1,1.5", "1,2,1,1,1.5" if order[0] else "1,1,1.5,2,1", "1,2,1,3,1.5", "1,3,1.5,5,1"]
    text = "line,x1,y1,x2,y2\n" + "".join(f"{segments[k]}\n" for k in order)
    (row,), _ = read(text, *DEVICE, "--wire-resistance", 1, "--junction-resistance", 10)
    assert row["particles"] == 1
    assert row["sigma_along"][0] == pytest.approx(1 / (2 * math.hypot(1, 0.25) + 2 * math.hypot(1, 0.5)))


def test_segments_that_form_no_line_are_refused(refusal, counts):
    text = "line,x1,y1,x2,y2\n1,0,0,1,0\n1,2,0,3,0\n"
    assert "do not all share their ends" in refusal(text)
    assert counts(text, "--columns", "molecule=line", "--join", "molecules") == (2, 1)


def test_vertices_win_over_lengths_and_angles(read, counts):
    text = "fiber_id,x,y,length,angle\n1,0,0,10,0\n1,10,0,10,0\n2,13,-5,10,1.5708\n2,13,5,10,1.5708\n"
    assert counts(text, "--shape", "stick", "--columns", "line=fiber_id") == (2, 2)
    assert "Confirm that" in read(text, "--shape", "stick")[1]


@pytest.mark.parametrize(
    ("header", "angle", "options", "phrase"),
    [
        ("n,x,y,angle (deg),length", 30, (), "from x towards y"),
        (" ,X,Y,Angle,Length", -30, (), "ImageJ"),
        (" ,X,Y,Angle,Length", -30, ("--columns", "x=2,y=3,degrees=Angle"), "ImageJ"),
        ("IntDen,X,Y,Angle,Major", 150, (), "ImageJ"),
        ('"","X","Y","Angle","Length"', math.radians(30), (), "from x towards y"),
        ("n,Centroid_1,Centroid_2,Orientation,MajorAxisLength", -30, (), "MATLAB"),
        ("label,centroid-1,centroid-0,orientation,axis_major_length", math.radians(60), (), "scikit-image"),
        (
            "label,centroid-0,centroid-1,orientation,axis_major_length",
            math.radians(30),
            ("--columns", "x=2,y=3"),
            "from x towards y",
        ),
        ("n,x,y,strike,length", 60, ("--columns", "degrees=strike"), "azimuth"),
        ("n,x,y,angle (deg),length", -60, ("--angles", "y-to-minus-x"), "as given"),
        ("n,x,y,angle,length", -30, ("--angles", "ImageJ"), "from x towards −y"),
        (" ,X,Y,Angle,Length", 30, ("--angles", "x-to-y", "--columns", "degrees=Angle"), "as given"),
    ],
)
def test_conventions_of_angles(read, header, angle, options, phrase):
    """Two sticks in line at 30° from x towards y, which overlap at that angle only."""
    text = f"{header}\n1,0,0,{angle},2\n2,{1.5 * math.sqrt(0.75)},0.75,{angle},2\n"
    (row,), said = read(text, "--shape", "stick", "--gap", 0.01, *options)
    assert (row["clusters"], phrase in said, "warning" in said) == (1, True, False)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x (µm),y (µm),diameter (nm)", ()),
        ("x_um,y_um,diameter_nm", ()),
        ("x,y,diameter\n(micron),(micron),(nm)", ()),
        ("x [µm],y [µm],d [nm]", ("--size", "d [nm]")),
    ],
)
def test_lengths_are_converted_to_the_unit_of_the_positions(read, header, options):
    (row,), said = read(f"{header}\n0,0,80\n5,0,80\n0,7,80\n", "--shape", "disk", *options)
    assert (row["clusters"], row["least_gap"]) == (3, pytest.approx(4.92))
    assert "converted from nm to µm" in said


def test_one_coordinate_in_another_unit(counts):
    assert counts("x (µm),y (µm),z (nm)\n0,0,0\n0,0,900\n", *BALLS) == (2, 1)


def test_pixels_beside_micrometres_are_refused_where_they_are_used(refusal, counts):
    text = "x (µm),y (µm),diameter (px)\n0,0,80\n5,0,80\n"
    assert "pixel's size is not known" in refusal(text, "--shape", "disk")
    assert "pixel's size is not known" in refusal(text, "--shape", "disk", "--size", "diameter (px)")
    assert "pixel's size is not known" in refusal("x (px),y (µm)\n0,0\n5,0\n", "--shape", "disk", "--size", 1)
    assert counts(text, "--shape", "disk", "--size", 1) == (2, 2)


@pytest.mark.parametrize(
    ("labels", "key", "shown"),
    [(("10", "9", "100"), "step", [9, 10, 100]), (("0.5", "-1", "2"), "label", ["-1.0", "0.5", "2.0"]),
     (("a10", "a9", "b1"), "label", ["a9", "a10", "b1"])],
)  # fmt: skip
def test_frames_sort_by_their_labels_and_show_them(read, tmp_path, labels, key, shown):
    text = "frame,x,y\n" + "".join(f"{label},0,0\n{label},{x},0\n" for label, x in zip(labels, (3, 1, 5), strict=True))
    rows, _ = read(text, "--shape", "disk", "--size", 1, "-o", tmp_path / "frames.nc")
    assert [row[key] for row in rows] == xr.load_dataset(tmp_path / "frames.nc")[key].values.tolist() == shown
    assert [row["least_gap"] for row in rows] == pytest.approx([0, 2, 4])


def test_one_file_for_each_step(read, tmp_path):
    paths = [write(tmp_path / f"run.{step}.dump", dump("id x y z", "1 0 0 0", step=step)) for step in (10, 2, 0)]
    for arguments in (paths, [tmp_path / "run.*.dump"]):
        assert [row["step"] for row in read(*arguments, *BALLS)[0]] == [0, 2, 10]
    assert [frame.step for frame in sweep.read_particles(paths, frames="1:")] == [2, 10]
    tables = [write(tmp_path / f"t{number}.csv", "x,y,z\n0,0,0\n") for number in (10, 9)]
    assert [row["label"] for row in read(*tables, *BALLS)[0]] == ["t9.csv", "t10.csv"]
    assert "files of one kind" in cli("clusters", paths[0], tables[0], *BALLS).err
    assert "no file matches" in cli("clusters", tmp_path / "*.gsd", *BALLS).err


def test_steps_that_go_back_are_reported(tmp_path):
    text = "".join(dump("id x y z", "1 0 0 0", step=step) for step in (0, 10, 5))
    assert "repeat or go back" in cli("clusters", write(tmp_path / "run.dump", text), *BALLS).out


def test_in_the_plane_an_ellipsoids_third_axis_and_the_types_left_out_play_no_part(read, refusal, tmp_path):
    shapes = [{"type": "Ellipsoid", "a": 0.25, "b": 1, "c": 2}, {"type": "Ellipsoid", "a": 1, "b": 0.25, "c": 1}]
    settings = {"box": [9.5, 9.5, 0, 0, 0, 0], "types": ["A", "B"], "typeid": [0] * 5 + [1], "type_shapes": shapes}
    settings |= {"position": [[1.9 * k - 4, 0, 0] for k in range(5)] + [[0, 4, 0]]}
    path = gsd_file(tmp_path / "ellipses.gsd", settings | {"orientation": [[0.5**0.5, 0, 0, 0.5**0.5]] * 6})
    options = ("--shape", "ellipse(aspect=4)", "--size", 2)
    (row,), _ = read(path, *options, "--types", "A")
    assert (row["largest"], row["wraps"]) == (5, [True, False])
    assert "longest along their own x and y" in refusal(path, *options)


def test_the_defaults_of_gsd(read, counts, tmp_path):
    three, four = ({"position": [[2.0 * k, 0, 0] for k in range(count)]} for count in (3, 4))
    path = gsd_file(tmp_path / "grows.gsd", three | {"diameter": [2.5] * 3}, dict(three), four)
    assert "warning" not in read(path, "--shape", "sphere", "--frames", ":2")[1]
    assert "default of 1" in read(path, "--shape", "sphere")[1]
    assert "warning" not in read(path, *BALLS)[1]
    rods, form = ("--shape", "spherocylinder(aspect=5)", "--size", 2.5), {"type": "Ellipsoid", "a": 5, "b": 1, "c": 1}
    assert counts(gsd_file(tmp_path / "parallel.gsd", four | {"type_shapes": [form]}), *rods) == (4, 1)
    (row,), said = read(gsd_file(tmp_path / "bare.gsd", dict(four)), *rods, "--axis", "x")
    assert (row["clusters"], "stores no orientations" in said) == (1, True)
    assert counts(gsd_file(tmp_path / "ids.gsd", four | {"typeid": [0, 1, 1, 2]}), *BALLS, "--types", 1) == (2, 2)
    assert counts(gsd_file(tmp_path / "free.gsd", four | {"box": None}), *BALLS) == (4, 4)


def test_bonds_and_bodies_join_particles_on_request(read, counts, tmp_path):
    settings = {"position": [[3.0 * k - 6, 0, 0] for k in range(5)], "bonds": [[0, 1], [1, 2]]}
    path = gsd_file(tmp_path / "bound.gsd", settings | {"body": [-1, -1, -1, 3, 3], "typeid": [0, 1, 0, 0, 0]})
    (row,), said = read(path, *BALLS)
    assert (row["clusters"], "not used: 'body', 2 bond(s); see --join" in said) == (5, True)
    assert [counts(path, *BALLS, "--join", what)[1] for what in ("bonds", "bodies", "bonds,bodies", "all")] == [
        3,
        4,
        2,
        2,
    ]
    assert counts(path, *BALLS, "--join", "all", "--types", 0) == (4, 3)
    assert "--join molecules has no effect" in read(path, *BALLS, "--join", "molecules")[1]
    assert sweep.find_clusters("sphere", sweep.read_particles(path, join="all")[0], sizes=1).sizes.tolist() == [3, 2]


def test_bonds_wrap_around_the_box_and_count_for_the_least_gap_and_the_current(read):
    atoms = [f"{k} {mol} 1 {x} 1 1" for k, mol, x in ((30, 0, 7), (10, 1, 1), (20, 1, 4))]
    ring, chain = (
        data_file("bond", *atoms, header=f"{len(bonds)} bonds\n", sections="Bonds\n\n" + "".join(bonds))
        for bonds in (["1 1 10 20\n", "2 1 20 30\n", "3 1 30 10\n"], ["1 1 10 20\n", "2 1 20 30\n"])
    )
    (row,), said = read(ring, *BALLS, "--join", "bonds", "--conductance")
    assert (row["wraps"], row["contacts"], row["sigma"]) == ([True, False, False], 0, "inf")
    assert "a path wraps" in said
    assert read(chain, *BALLS, "--join", "bonds")[0][0]["least_gap"] == pytest.approx(2)
    (row,), _ = read(chain, *BALLS, "--join", "molecules", "--gap", 2, "--conductance")
    assert row["sigma_along"][0] == pytest.approx(1 / 2 / 9)  # two junctions, and a molecule between them


def test_a_trace_that_bridges_the_bars_leaves_the_other_direction_its_value(read):
    text = "x1,y1,x2,y2\n-1,1,5,1.2\n1,-1,1.2,2.5\n0.5,2,3,2.2\n2.5,1.8,2.6,5\n"
    (row,), said = read(text, *DEVICE, "--conductance")
    assert (row["clusters"], row["sigma_along"]) == (1, ["inf", pytest.approx(0.5)])
    assert "along x is infinite" in said


def test_spanning_and_conducting_mean_one_device(read):
    (row,), said = read("x1,y1,x2,y2\n0,0,3,3\n2,3.5,6,1\n", "--wire-resistance", 1)
    assert row["spans"] == [sigma > 0 for sigma in row["sigma_along"]] == [True, True]
    assert "x from 1.5 to 4, y from 1.5 to 2.25" in said
    assert "only outside the box" in read("x1,y1,x2,y2\n-1,3,2.5,5\n1.5,5,5,3\n", *DEVICE, "--conductance")[1]


@pytest.mark.parametrize(
    "comment",
    [
        "Lattice=[[10, 0, 0], [3, 10, 0], [0, 0, 10]] pbc=[T, T, F]",
        'LATTICE="10 0 0 3 10 0 0 0 10" PBC="t t f"',
        'note="Lattice=\\"1 1 1\\"" Lattice = {1.0D1 0 0 3 1d1 0 0 0 10} pbc="True True False"',
        "lattice='10 0 0 3 10 0 0 0 10' pbc={TRUE TRUE FALSE} Properties=species:S:1:pos:R:3",
    ],
)
def test_the_forms_of_extended_xyz(tmp_path, comment):
    (frame,) = sweep.read_particles(write(tmp_path / "a.xyz", f"2\n{comment}\nAr 2.0D-1 1 1\nAr 9.8 1 1\n"))
    assert frame.box.tolist() == [[10, 0, 0], [3, 10, 0], [0, 0, 10]]
    assert (frame.periodic.tolist(), frame.positions[0, 0]) == ([True, True, False], 0.2)


def test_a_sheet_needs_no_third_vector(read, refusal):
    atoms = "".join(f"C {x} {y} 0\n" for x in range(3) for y in range(3))
    sheet = f'9\nLattice="3 0 0 0 3 0 0 0 0" pbc="T T F"\n{atoms}'
    (row,), _ = read(sheet, *BALLS)
    assert (row["contacts"], row["wraps"], row["spans"], "density" in row) == (
        18,
        [True, True, False],
        [False] * 3,
        False,
    )
    assert "no volume" in refusal(sheet, *BALLS, "--conductance")
    assert "pbc must be" in refusal(sheet.replace("T T F", "y y n"), *BALLS)


def test_hybrid_styles_and_empty_sections(counts):
    assert counts(data_file("hybrid", "1 1 1 1 1 1 1 1", "2 1 1.8 1 1 1 1 1"), *BALLS) == (2, 1)
    named = data_file("hybrid sphere bond", "1 1 1 1 1 2 1 7", "2 1 2.8 1 1 2 1 7")
    assert counts(named, "--shape", "sphere") == (2, 1)
    assert counts(data_file("ellipsoid", "1 1 0 1 1 1 1", sections="Ellipsoids\n\n"), *BALLS) == (1, 1)


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


BENT, STRAIGHT = [[0, 0], [4, 4], [8, 4]], [[0, 4], [4, 0]]


@pytest.mark.parametrize(
    "text",
    [
        collection(feature("LineString", BENT), feature("LineString", STRAIGHT)),
        collection(feature("MultiLineString", [BENT[:2], BENT[1:]]), feature("LineString", STRAIGHT, id=None)),
        json.dumps({"type": "MultiLineString", "coordinates": [BENT, STRAIGHT]}, indent=1),
        'WKT,id\n"LINESTRING (0 0,4 4,8 4)",1\n"LINESTRING (0 4,4 0)",2\n',
        "name;geometry\na (b);MultiLineString ((0 0, 4 4, 8 4))\nc;LineString (0 4, 4 0)\n",
        "LINESTRING(0 0,4 4,8 4)\nSRID=3857;LINESTRING(0 4,4 0)\n",
        "0,0,4,4,8,4\n0,4,4,0\n",
        "0;0;4,0;4,0;8;4\n0;4;4;0;;\n",
        "0.0, 0.0, 4.0, 4.0, 8.0, 4.0\n0, 4, 4, 0\n",
        "0\t0\t4,0\t4\t8\t4\n0\t4\t4\t0\n",
    ],
)
def test_traces(counts, tmp_path, text):
    assert counts(text) == (2, 1)
    (frame,) = sweep.read_particles(tmp_path / "particles")
    assert sorted(sorted(line.tolist()) for line in frame.positions) == [BENT, STRAIGHT]


def test_the_properties_of_traces_and_their_faults(read, counts, refusal):
    lines = [feature("LineString", [[0, y], [4, y]], width=1.5, type=kind) for y, kind in enumerate("aab")]
    assert counts(collection(*lines), "--shape", "discorectangle", "--types", "a") == (2, 1)
    assert counts(
        collection(feature("Point", [0, 0], radius=1), feature("Point", [1, 1], radius=1)), "--shape", "disk"
    ) == (2, 1)
    assert "longitudes" in read(collection(feature("LineString", [[7.1, 50.2], [7.2, 50.3]])))[1]
    assert "Polygon" in refusal(collection(feature("Polygon", [[*BENT, BENT[0]]])))
    assert "not valid GeoJSON" in refusal('{"type": "FeatureCollection", "features": [{')
    assert "line 2" in refusal("LINESTRING (0 0, 1 1)\nLINESTRING (0 0, 1\n")


@pytest.mark.parametrize(
    "text",
    [
        *(f"x,y,angle\n{cell},0,80\n1,1,10\n2,2,20\n3,1,30\n" for cell in ["NaN", "n/a", "#DIV/0!", "about 0", "?"]),
        "x,y\nNaN,0\n1,1\n2,2\n3,1\n",
        "WKT\nLINESTRNG (0 0, 1 1)\nLINESTRING (0 1, 1 0)\n",
        "WKT\nLINESTRING (0 0, 1\nLINESTRING (0 1, 1 0)\n",
        'id,WKT\n1,NaN\n2,"LINESTRING (0 1, 1 0)"\n',
    ],
)
def test_a_damaged_first_row_is_not_taken_for_a_title(refusal, text):
    assert "line 2" in refusal(text, *(() if "WKT" in text else ("--shape", "disk", "--size", 1)))


@pytest.fixture
def universe():
    """Three frames in a tilted box, in Å. The first two beads touch through it in the first frame only."""
    made = MDAnalysis.Universe.empty(3, n_residues=2, atom_resindex=[0, 0, 1], trajectory=True)
    for name, values in {"names": ["A", "A", "B"], "resids": [1, 2], "resnames": ["ONE", "TWO"]}.items():
        made.add_TopologyAttr(name, values)
    made.add_bonds([(1, 2)])
    places = np.array([[[1, 10, 10], [29 - 5 * k, 10, 10], [20, 15, 15]] for k in range(3)], np.float32)
    return made.load_new(places, dimensions=[30, 30, 30, 90, 90, 80])


def written(universe, path):
    if path.suffix == ".gro":
        texts = [universe.atoms.write(path) or path.read_text() for _ in universe.trajectory]
        return write(path, "".join(texts))
    with MDAnalysis.Writer(str(path), 3, multiframe=True) as writer:
        for _ in universe.trajectory:
            writer.write(universe.atoms)
    return path


@pytest.mark.parametrize(("suffix", "unit"), [("gro", 0.1), ("pdb", 1), ("dcd", 1), ("xtc", 0.1), ("trr", 0.1)])
def test_molecular_dynamics(read, universe, tmp_path, suffix, unit):
    path = written(universe, tmp_path / f"run.{suffix}").rename(tmp_path / "trajectory")
    rows, said = read(path, "--shape", "sphere", "--size", 3 * unit)
    assert ([row["clusters"] for row in rows], "warning" in said, "tilted" in said) == ([2, 3, 3], False, True)
    assert [own.name for own in tmp_path.iterdir()] == ["trajectory"]
    path.write_bytes(path.read_bytes()[:-50] if suffix != "pdb" else path.read_bytes().rpartition(b"ENDMDL")[0][:-60])
    output = cli("clusters", path, "--shape", "sphere", "--size", 3 * unit, "--json")
    assert (len(json.loads(output.out)), "warning" in output.err) == (2, True), output.err


def test_a_topology_supplies_types_and_bonds(counts, refusal, universe, tmp_path):
    trajectory, topology = (written(universe, tmp_path / f"run.{suffix}") for suffix in ("dcd", "pdb"))
    options = ("--shape", "sphere", "--size", 3, "--topology", topology)
    assert counts(trajectory, *options, "--join", "bonds") == (3, 1)
    assert counts(trajectory, *options, "--types", "A") == (2, 1)
    atoms = data_file(
        "bond", "2 1 1 0 0 0", "3 1 1 0 0 0", "1 1 1 0 0 0", header="1 bonds\n", sections="Bonds\n\n1 1 1 3\n"
    )
    options = (*BALLS, "--topology", write(tmp_path / "run.data", atoms), "--join", "bonds")
    assert counts(dump("id x y z", "3 5 0 0", "2 5.5 0 0", "1 0 0 0"), *options) == (3, 1)
    assert "has 1 particles" in refusal(dump("id x y z", "1 0 0 0"), *options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--columns", "degrees=a"), "--columns degrees=a has no effect"),
        (("--columns", "size=a"), "--columns size=a has no effect"),
        (("--angles", "imagej"), "--angles has no effect"),
        (("--join", "all"), "--join has no effect"),
        (("--box", 9, "--origin", "1,1"), "--origin has no effect"),
        (("--size", "A=1,C=2"), "C=2 has no effect"),
        (("--shape", "disk(core=0.5)"), "core has no effect"),
        (("--shape", "disk(size_sigma=0.2)"), "dispersity and placement have no effect"),
    ],
)
def test_an_option_without_effect_gets_a_warning(read, options, message):
    assert message in read("x,y,a,type\n0,0,1,A\n3,0,2,A\n", "--shape", "disk", "--size", 1, *options)[1]


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), ("  ", "."), (" ", ",")])
def test_a_long_table_is_read_as_a_short_one_is(tmp_path, monkeypatch, delimiter, mark):
    monkeypatch.setattr(long_table, "_AT_ONCE", 300)
    values = np.random.default_rng(1).normal(size=(3000, 2)) * 10.0 ** np.arange(-6, 6).repeat(250)[:, None]
    header = delimiter.join(["type", "x", "y"])
    rows = [
        delimiter.join(["AB"[k % 2], *(repr(own).replace(".", mark) for own in row)])
        for k, row in enumerate(values.tolist())
    ]
    lines = ["A title", header, *rows[:900], "# a comment", "", *rows[900:1700], header, *rows[1700:], "The end"]
    (frame,) = sweep.read_particles(path := write(tmp_path / "long.csv", "\n".join(lines)))
    assert np.array_equal(frame.positions, values)
    assert frame.types.tolist() == ["A", "B"] * 1500
    other_mark = delimiter.join(["A", "1,5" if mark == "." else "1.5", "2"])
    for bad in (
        delimiter.join(["A", "1", "nan"]),
        delimiter.join(["A", "1"]),
        delimiter.join(["mean", "1", "2"]),
        other_mark,
    ):
        write(path, "\n".join([*lines[:1400], bad, *lines[1400:]]))
        with pytest.raises(sweep.InputError, match="line 1401"):
            sweep.read_particles(path)


@pytest.mark.parametrize(
    ("start", "repeated", "message"),
    [
        (b"x,y\n", b"1,2\n", "rows"),
        (b"", b"1,", "a line"),
        (b"", b"1\n\nC 0 0 0\n", "frames"),
        (b"99999999999\n\n", b"C 0 0 0\n", "rows"),
        (b"", b"ITEM: TIMESTEP\n0\n", "frames"),
        (b"ITEM: TIMESTEP\n", b"1 2 3\n", "rows"),
        (b"title\n9 atoms\n0 1 xlo xhi\n", b"1 2 3\n", "rows"),
        (b"", b"t\n1\n    1BED      B    1   0.100   1.000   1.000\n3 3 3\n", "frames"),
    ],
)
def test_a_file_past_a_limit_is_refused(refusal, tmp_path, monkeypatch, start, repeated, message):
    for name in ("MOST_ROWS", "MOST_FRAMES", "LONGEST_LINE"):
        monkeypatch.setattr(limits, name, 100_000)
    (path := tmp_path / "large.gz").write_bytes(gzip.compress(start + repeated * 500_000, 1))
    said = refusal(path, *BALLS)
    assert (message in said, "which is the limit" in said) == (True, True), said
