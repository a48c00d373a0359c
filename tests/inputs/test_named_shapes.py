"""What users type under [shapes], and their tables of measurements."""

import io
import json
import math

import numpy as np
import openpyxl
import pytest
from filler_cases import mixture
from support import cli, write

from sweep.config import load_config
from sweep.errors import InputError
from sweep.methods import METHODS


def defined(table, label="own"):
    config = load_config({"shapes": {"own": table}, "virial": {"shape": label}})
    return METHODS["virial"].shape(config.requests[0].points[0])


def measured(folder, text, quantity="lengths", **choice):
    """The bins that the store would keep."""
    path = folder / "data.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    shape = defined({"kind": "stick", quantity: {"file": path, **choice}})
    return json.loads(shape.named.definition.content)[quantity]


VALUES = {"low": [1.5, 2, 4], "counts": [1, 2, 1]}


@pytest.mark.parametrize(
    "text",
    [
        "2\n1.5\n4\n2\n",
        "length\n２\n1.5\n4\n2\n",
        "Length (µm)\r\n2\r\n1.5\r\n4\r\n2\r\n",
        "Länge\n2\n1,5\n4\n2".encode("cp1252"),
        "Batch 7, measured by SEM\n\nlength\n2\n1.5\n\n4\n2\n",
        " ,Area,Mean,Max,Angle,Length\n1,9,80,200,12,2\n2,7,81,210,-40,1.5\n3,20,85,190,77,4\n4,9,79,220,3,2\n",
        "length (µm, by SEM)\n2,0\n1,5\n4,0\n2,0\n",
        "length, µm\n2,0\n1,5\n4,0\n2,0\n",
        "wire;length;diameter\n1;2,0;50\n2;1,5;48\n3;4,0;55\n4;2,0;\n",
        "length\tdiameter\n2\t50\n1.5\t48\n4\t55\n2\t51\n\t49\n".encode("utf-16"),
        ",length\n0,2\n1,1.5\n2,4\n3,2\n",
    ],
)
def test_values(tmp_path, text):
    assert measured(tmp_path, text) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "length,count\n5,2\n15,7\n25,1\n",
        "bin centre (µm);frequency\n25;1\n5;2\n15;7\n",
        "from,to,count\n0,10,2\n10,20,7\n20,30,1\n",
        "length range,number\n0-10,2\n10-20,7\n20-30,1\n",
        "0 10 2\n10 20 7\n20 30 1\n",
        "lower edge,count\n0,2\n10,7\n20,1\n30,0\n",
    ],
)
def test_histograms(tmp_path, text):
    assert measured(tmp_path, text) == {"low": [0, 10, 20], "high": [10, 20, 30], "counts": [2, 7, 1]}


def test_a_workbook_and_a_chosen_column(tmp_path):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["before", "after"], [9, 2], [8, 1.5], [7, 4], [9, 2]):
        book.active.append(row)
    book.save(content)
    assert measured(tmp_path, content.getvalue(), column="after") == VALUES
    with pytest.raises(InputError, match="several columns could be the lengths"):
        measured(tmp_path, content.getvalue())


def test_angles_in_either_unit_and_either_half_turn(tmp_path):
    in_degrees = measured(tmp_path, "angle\n10\n150\n-120\n", "angles")
    np.testing.assert_allclose(np.degrees(in_degrees["low"]), [-30, 10, 60])
    in_radians = measured(tmp_path, "angle (rad)\n" + "\n".join(map(str, np.radians([10, -30, 60]))), "angles")
    np.testing.assert_allclose(in_radians["low"], in_degrees["low"])


@pytest.mark.parametrize(
    ("text", "quantity", "cause"),
    [
        ("length\n2\n-1\n3\n", "lengths", "must be positive"),
        ("length\n2\n2.5\nabout 3\n4\n5\n", "lengths", "line 4"),
        ("Lengths, batch 7\n1,5\n2,5\n", "lengths", "one number or two"),
        ("1,5\n2,5\n", "lengths", "one number or two"),
        ("angle\n0.1\n1.2\n", "angles", "unit is unclear"),
        ("from,to,count\n0,10,2\n5,20,7\n", "lengths", "overlap"),
        ("length,wires per image\n5,3\n10,8\n15,6\n20,2\n", "lengths", "no column is named as their counts"),
        ("length,weight fraction\n5,0.3\n10,0.5\n15,0.2\n", "lengths", "by number"),
        ("length,count\n2.5,\n3.5,\n", "lengths", "counts has no numbers"),
        ("diameter\n2\n3\n", "lengths", "no column holds the lengths"),
        ("", "lengths", "no rows of numbers"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, quantity, cause):
    with pytest.raises(InputError, match=cause):
        measured(tmp_path, text, quantity)


def test_lengths_and_diameters_set_the_aspect(tmp_path):
    path = write(tmp_path / "wires.csv", "length (µm),diameter (nm)\n1,10\n2,20\n3,30\n")
    assert defined({"kind": "spherocylinder", "lengths": path, "diameters": path}).aspect == pytest.approx(101)
    assert defined({"kind": "rectangle", "lengths": path, "diameters": path}).aspect == pytest.approx(100)
    write(path, "length in µm,diameter\n-,nm\n1,10\n2,20\n3,30\n")
    assert defined({"kind": "rectangle", "lengths": path, "diameters": path}).aspect == pytest.approx(100)
    write(path, "length,diameter\n1,10\n2,20\n3,30\n")
    with pytest.raises(InputError, match="may be in different units"):
        defined({"kind": "spherocylinder", "lengths": path, "diameters": path})
    write(path, "length (µm),diameter\n1,10\n2,20\n3,30\n")
    with pytest.raises(InputError, match="Name both units"):
        defined({"kind": "spherocylinder", "lengths": path, "diameters": path})


@pytest.mark.parametrize(
    "label", ["own(order=0)", "own(placement=equilibrium, order=0)", "own(core=0)", "own(size_sigma=0, aspect=3)"]
)
def test_a_label_that_undoes_its_definition_reads_back(label):
    table = {"kind": "spherocylinder", "aspect": 9, "core": 0.5, "placement": "independent", "size_sigma": 0.2}
    table |= {"order": 0.5, "alignment": "gaussian", "director": 10, "size_cut": 2}
    shape = defined(table, label)
    assert defined(table, str(shape.label)) == shape


TWO = (("a", "stick", 0.5), ("b", "disk", 0.5))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"segments": [[0, 0, 1, 0], [0, 0.2, 1, 0.2]], "width": 0.1}, "2 pieces .* numbers 1 and 2, 0.1 apart"),
        ({"segments": [[0, 0, 0, 1, 0, 0]]}, "never touch in 3D"),
        ({"segments": [[0, 0, 0, 0]]}, "neither a length nor a width"),
        ({"segments": [[0, 0, 1, 0], [0, 0, 1]]}, "4 numbers in 2D or 6 in 3D"),
        ({"segments": [[0, 0, 1, 0]], "width": [1, 2]}, "one number, or 1"),
        ({"segments": [[0, 0, 1, 0]] * 257}, "the limit is 256"),
        ({"segments": [[0, 0, 1e-9, 0]]}, "Use a unit"),
        ({"segments": [[0, 0, 1, 0]], "bend": 20}, "cannot have bend"),
        ({"vertices": [[0, 0], [1, 1], [2, 2]]}, "on one line"),
        ({"vertices": [[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]]}, "in one plane"),
        ({"vertices": [[0, 0], [2, 0], [1, 0.5], [1, 2]]}, "number 3 lies inside"),
        ({"vertices": [[0, 0], [1, math.nan], [0, 1]]}, "list of lists"),
        ({"vertices": np.random.default_rng(1).normal(size=(257, 3))}, "the limit is 256"),
        ({"vertices": [[0, 0], [1, 0], [0, 1]], "kind": "stick"}, "has both"),
        ({"width": 1}, "does not say what it is"),
        ({"kind": "stick", "lenghts": [1, 2]}, "lengths"),
        ({"kind": "stick", "lengths": "absent.csv"}, "no file 'absent.csv'"),
        ({"kind": "stick", "diameters": [1, 2]}, "no width of its own"),
        (mixture(("a", "stick", 0.5), ("b", "stick", 0.4)), "add up to 0.9"),
        (mixture(("a", "stick", 0.5), ("b", "sphere", 0.5)), "in 2D with sphere in 3D"),
        (mixture(("a", "stick", 0.5), ("A", "disk", 0.5)), "two species called"),
        (mixture(("a", "stick", 0.5), ("b", "disk(core=0.5)", 0.5)), "has a core"),
        (mixture(("a", "stick", 0.5), ("b", "own", 0.5)), "a mixture itself"),
        (mixture(*((f"s{k}", "stick", 1 / 9) for k in range(9))), "2 to 8"),
        (mixture(*TWO, a_c=2), "names no two species"),
        (mixture(*TWO, a_b=2, b_a=3), "given twice"),
        (mixture(*TWO, a_b=0), "inf for no contact"),
    ],
)
def test_a_definition_that_makes_no_body_is_refused(table, cause):
    with pytest.raises(InputError, match=rf"\[shapes.own\] .*{cause}"):
        defined(table)


@pytest.mark.parametrize(("title", "cause"), [("Sticks", "built-in"), ('"<b>"', "must start with a letter")])
def test_a_name_is_a_plain_word_of_its_own(tmp_path, title, cause):
    config = write(tmp_path / "own.toml", f'[shapes.{title}]\nkind = "stick"\n[virial]\nshape = "stick"')
    output = cli("run", config, "-o", tmp_path / "store", "--dry-run")
    assert (output.code, cause in output.err) == (2, True)


def test_a_shape_that_nothing_names_gets_a_warning():
    with pytest.warns(UserWarning, match="no section names it"):
        defined({"kind": "stick"}, "disk")
