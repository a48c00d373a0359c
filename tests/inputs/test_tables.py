"""Users' own tables: each is read right, or refused with the cause."""

import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import cli, law, write

import sweep
from sweep.analysis.user_data import TableFile, read_pairs, read_profiles

PAIRS = "rho_MC,rho_PY,error\n2.0,2.15,0.1\n3.0,3.59,0.1\n4.5,7.2,0.2\n5.0,9.67,0.3\n"


def test_pairs_equal_scipy(tmp_path):
    density, matched, errors = np.loadtxt(write(tmp_path / "pairs.csv", PAIRS), delimiter=",", skiprows=1).T
    np.savetxt(tmp_path / "bare.txt", np.column_stack([density, matched]))
    for name, options in (("pairs.csv", {"sigma": errors, "absolute_sigma": True}), ("bare.txt", {})):
        values, covariance = optimize.curve_fit(law, density, matched, [7, 4], **options)
        fit = sweep.fit(pairs=tmp_path / name, shape="stick")
        np.testing.assert_allclose(
            [fit.A, fit.B, fit.A_err, fit.B_err], [*values, *np.sqrt(np.diag(covariance))], rtol=1e-5
        )


@pytest.mark.parametrize(
    "variant",
    [
        PAIRS.encode("utf-16"),
        PAIRS.encode("utf-8-sig"),
        ("# Dichte über\n" + PAIRS).replace("\n", "\r\n").encode("cp1252"),
        PAIRS.replace(",", "\t"),
        PAIRS.replace(",", "   "),
        PAIRS.replace(",", ", "),
        PAIRS.replace(",", ";").replace(".", ","),
        PAIRS.replace(",", " ").replace(".", ","),
        '"' + PAIRS.replace(",", '";"').replace("\n", '"\n"').replace(".", ",").replace(";", ",")[:-1],
        "2024 results,,\n,,\n" + PAIRS.replace("\n", ",\n\n") + "# the end",
        PAIRS.partition("\n")[2],
        "Table 1\n" + PAIRS.replace("\n", ",seen twice\n"),
        "\n".join(",".join(line.split(",")[::-1]) for line in PAIRS.splitlines()),
        "\n".join(PAIRS.splitlines()[:0:-1]),
    ],
)
def test_tables_as_people_save_them(tmp_path, variant):
    (tmp_path / "variant").write_bytes(variant if isinstance(variant, bytes) else variant.encode())
    fits = [
        cli("fit", "--pairs", path, "--shape", "stick", "--json")
        for path in (tmp_path / "variant", write(tmp_path / "clean", PAIRS))
    ]
    assert fits[0].code == 0, fits[0].err
    assert fits[0].out == fits[1].out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIRS.replace("3.59", "n/a"), "line 3: 'n/a' is not a number"),
        (PAIRS.replace("2.15", "n/a"), "line 2"),
        (PAIRS.replace("3.59", ""), "line 3"),
        (PAIRS.replace("3.0,", "#DIV/0!,"), "line 3"),
        (PAIRS.replace("2.0,", "about 2.0,"), "line 2"),
        (PAIRS.replace(".", ","), "separate the columns by semicolons"),
        (PAIRS.replace(",", ";").replace("3.59", "3,59"), "mixes decimal"),
        (PAIRS.replace("0.2", "0"), "must be positive"),
        ("only words\n", "no rows of numbers"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    output = cli("fit", "--pairs", write(tmp_path / "pairs.csv", text), "--shape", "stick")
    assert output.code == 2
    assert message in output.err


ROWS = [(2.0, 2.15, 0.1), (3.0, 3.59, 0.1), (4.5, 7.2, 0.2), (5.0, 9.67, 0.3)]


def table(header, row, footer=""):
    """`row` is a template of the index i from 0, n from 1, mc, py, err and a box."""
    rows = [row.format(i=i, n=i + 1, mc=mc, py=py, err=err, box=32 << i) for i, (mc, py, err) in enumerate(ROWS)]
    return "\n".join([header, *rows, footer]).lstrip("\n")


def pairs_of(tmp_path, text, **options):
    return read_pairs(TableFile(write(tmp_path / "pairs.txt", text), **options))[0]


def expected(with_errors):
    return np.array(ROWS) * [1, 1, 1 if with_errors else np.nan]


@pytest.mark.parametrize(
    ("header", "row", "footer"),
    [
        (",rho_MC,rho_PY", "{i},{mc},{py}", ""),
        (",rho_MC,rho_PY", "{box},{mc},{py}", ""),
        (",0,1", "{i},{mc},{py}", ""),
        ("0,1,2", "{mc},{py},{err}", ""),
        (",x,y", "{n},{mc},{py}", ""),
        ("", "{i},{mc},{py}", ""),
        ("", "{n} {mc} {py} {err}", ""),
        ('"","rho_MC","rho_PY"', '"{n}",{mc},{py}', ""),
        ('"rho_PY" "rho_MC"', '"{n}" {py} {mc}', ""),
        ("rho_MC,rho_PY,L", "{mc},{py},{box}", ""),
        ("x,y,L", "{mc},{py},{box}", ""),
        ("x,y,dy", "{mc},{py},{err}", ""),
        ("Sticks L=256", "{mc} {py}", ""),
        ("Sticks, N=1000, L=256", "{mc},{py},{err}", ""),
        ("# Sticks simulation", "{mc},{py}", ""),
        ("# rho_PY rho_MC", "{py},{mc}", ""),
        ("rho_PY(n_max=4),rho_MC", "{py},{mc}", ""),
        ("pyRho,mcRho,dPY", "{py},{mc},{err}", ""),
        ("rho_th,rhoSim", "{py},{mc}", ""),
        ("rho,rho*", "{mc},{py}", ""),
        ("n,n_PY", "{mc},{py}", ""),
        ("rho_PY,rho_MC,shift vs law", "{py},{mc},0.1", ""),
        ("rho_MC,rho_PY,residual vs law", "{mc},{py},0.1", ""),
        ("rho_PY  rho_MC  residual vs law", "{py}  {mc}  0.1", ""),
        ("rho_PY vs rho_MC,,", "{mc},{py},{err}", ""),
        ("rho_PY\trho_MC", "{py}\t\t{mc}", ""),
        ("rho_MC\t\trho_PY", "{mc}\t{py}", ""),
        ("\trho_MC\trho_PY\tnote", "{n}\t{mc}\t{py}", ""),
        ("a,b,c", "{mc},{py},{err}", ""),
        ("rho_MC,rho_PY,temperature", "{mc},{py},0.5", ""),
        ("rho_MC,rho_PY,note", "{mc},{py},", "# fine"),
        ("shape,box,rho_PY,rho_MC,err", "stick,{box},{py},{mc},{err}", ""),
        ("rho_MC,unit,rho_PY,unit", "{mc},l^-2,{py},l^-2", ""),
        ("rho_PY\trho_MC\nl^-2\tl^-2", "{py}\t{mc}", ""),
        ("rho,rho\nPY,MC", "{py},{mc}", ""),
        ("rho_PY (1/l^2) rho_MC (1/l^2)", "{py} {mc}", ""),
        ("rho PY    rho MC", "{py}  {mc}", ""),
        ("# rho_PY, rho_MC", "{py} {mc}", ""),
        ("# columns: rho_PY rho_MC", "{py} {mc}", ""),
        ("# 1:rhoPY 2:rhoMC", "{py} {mc}", ""),
        ("# rho_PY rho_MC\n# written on 3 May, 10:15", "{py} {mc}", ""),
        ("rho_PY vs rho_MC", "{mc} {py} {err}", ""),
        ("MC results\nrho_PY rho_MC", "{py} {mc}", ""),
        ("Run 3 of 12, L = 256\nrho_PY,rho_MC", "{py},{mc}", "end of data"),
        (r"$\rho_\mathrm{PY}$ & $\rho_\mathrm{MC}$ \\", r"{py} & {mc} \\", ""),
        ("| ρ_PY | ρ_MC | ± |\n|---|---|---|", "| {py} | {mc} | {err} |", ""),
        ("rho_PY,rho", "{py},{mc}", ""),
        ("Dichte;Theorie;Fehler", "{mc};{py};{err}", ""),
        ("density,density_PY,density_PY_err,residual,box", "{mc},{py},{err},-0.01,{box}", ""),
        ("rho_MC,rho_MC_err,rho_PY,rho_PY_err", "{mc},0.5,{py},{err}", ""),
        ("rho_MC,rho_MC_err,rho_PY", "{mc},0.5,{py}", ""),
        ("rho_c,rho_PY/rho_MC,rho_MC,ln rho_PY,rho_PY", "5.6,1.1,{mc},0.7,{py}", ""),
        ("rho_MC\tnote\trho_PY", "{mc}\t\t{py}", ""),
        ('@ title "map"\n@TYPE xydy', "{mc} {py} {err}", "&"),
    ],
)
def test_columns_are_found(tmp_path, header, row, footer):
    np.testing.assert_array_equal(pairs_of(tmp_path, table(header, row, footer)), expected("{err}" in row))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            table("rho_MC,rho_PY_4,rho_PY_20", "{mc},{py},{py}"),
            "'rho_PY_4' and column 3 'rho_PY_20' could each be ρ_PY",
        ),
        (table("rho_MC,err,rho_PY,err", "{mc},{err},{py},{err}"), "could each be the error"),
        (table("rho_MC,rho_PY,error (%)", "{mc},{py},1"), "not a standard error"),
        (table("# errors are absolute", "{mc} {py} {err}"), "does not say which column"),
        (table("x,dy,y", "{mc},{err},{py}"), "does not say which column"),
        (table("rho_PY rho_MC residual vs law", "{py} {mc} 0.1"), "unusual order"),
        (table("rho_PY,x", "{py},{mc}"), "does not say which column is ρ_MC"),
        (table("rho_MC,a,b", "{mc},{box},{py}"), "does not say which column is ρ_PY"),
        (table("rho_MC,ln rho_PY", "{mc},{py}"), "does not say which column is ρ_PY"),
        (table("# column 1: rho_PY\n# column 2: rho_MC", "{py} {mc}"), "unusual order"),
        (table("rho_PY,rho_MC", "{py},{mc},{err}"), "unusual order"),
        (table("# rho_PY rho_MC\n# rho_MC rho_PY", "{mc} {py}"), "name the columns differently"),
        (table("", "{n},{mc},{py}"), "too large to be the error"),
        (table("", "{mc},{py},{box}"), "too large to be the error"),
        (table("", "{mc},{py},{err},{box}"), "4 column(s) could hold data"),
        (table("", "{mc}(1),{py},{err}"), "digits, but no plain numbers"),
        (table(",rho_MC,rho_PY", "{i},{mc},{py}", "mean,3.6,5.6"), "'mean' is not a data point"),
        (table("rho_MC rho_PY L", "{mc} {py} {box}", "5.2 256"), "line 6: a cell is missing"),
        (table("rho_MC,rho_PY", "{mc},{py}", "5,2,11.3"), "line 6 has more cells"),
        (table("", "{mc} {py}", "&\n1 1.1\n2 2.3"), "another data set"),
        (table("shape,rho_MC,rho_PY", "stick,{mc},{py}", "disk,0.5,0.7"), "mixes the shapes disk, stick"),
    ],
)
def test_unclear_columns_are_refused(tmp_path, text, message):
    with pytest.raises(sweep.InputError) as refusal:
        pairs_of(tmp_path, text)
    assert message in str(refusal.value)


@given(st.data())
def test_named_columns_are_found_in_any_order_and_company(tmp_path_factory, data):
    extras = {"L": "{box}", "trials": "1000", "index": "{i}", "label": "run{n}", "T": "{err}", "rho_c": "5.637"}
    cells = {"rho_MC": "{mc}", "rho_PY": "{py}", "error": "{err}", **extras}
    optional = data.draw(st.lists(st.sampled_from(["error", *extras]), unique=True))
    names = data.draw(st.permutations(["rho_MC", "rho_PY", *optional]))
    delimiter, mark = (
        data.draw(st.sampled_from([",", ";", "\t", " ", "  ", ", "])),
        data.draw(st.sampled_from(["", "# "])),
    )
    text = table(mark + delimiter.join(names), delimiter.join(cells[name] for name in names))
    np.testing.assert_array_equal(pairs_of(tmp_path_factory.mktemp("table"), text), expected("error" in names))


def test_the_choice_is_printed_and_can_be_made(tmp_path):
    path = write(tmp_path / "pairs.csv", table("a,b,c,d", "{box},{err},{py},{mc}"))
    assert "--columns ρ_MC,ρ_PY[,error]" in cli("fit", path, "--shape", "stick").err
    clean = sweep.fit(write(tmp_path / "clean.csv", PAIRS), "stick")
    for columns in ("D,c,b", "4,3,2"):
        output = cli("fit", path, "--shape", "stick", "--columns", columns, "--json")
        assert json.loads(output.out)["A"] == clean.A
        assert "ρ_MC is column 4 'd', ρ_PY is column 3 'c', its error is column 2 'b'. Not used: column 1" in output.err
    assert "ρ_MC is column 4 'd'" in repr(sweep.fit(path, "stick", columns=[4, "c"]))
    for columns, message in (("d,e", "no column 'e'"), ("d,9", "no column '9'"), ("d", "2 or 3"), ("d,d", "different")):
        assert message in cli("fit", path, "--shape", "stick", "--columns", columns).err


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "pairs.xlsx"
    book.active.append(["Notes, 2024"])
    sheet = book.create_sheet("Sticks")
    for row in (["Table 1"], [], [None, "error", "rho MC", "rho PY"], *([None, e, mc, str(py)] for mc, py, e in ROWS)):
        sheet.append(row)
    book.save(path)
    assert sweep.fit(path, "stick").A == sweep.fit(write(tmp_path / "clean.csv", PAIRS), "stick").A
    book.copy_worksheet(sheet)["D5"] = "#DIV/0!"
    book.save(path)
    assert "several sheets: Sticks, Sticks Copy" in cli("fit", path, "--shape", "stick").err
    assert "(sheet Sticks)" in cli("fit", path, "--shape", "stick", "--sheet", "sticks").out
    assert "line 5: '#DIV/0!' is not" in cli("fit", path, "--shape", "stick", "--sheet", "Sticks Copy").err
    sheet.row_dimensions[6].hidden = True
    book.save(path)
    assert "hides row 6" in cli("fit", path, "--shape", "stick", "--sheet", "Sticks").err
    path.write_bytes(path.read_bytes()[:-200])
    assert "intact .xlsx" in cli("fit", path, "--shape", "stick").err


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",density,r,P,P_err", "{i},{rho},{r},{p},0.01"),
        ("r/l,P(r),dP,rho_MC,L\n-,-,-,l^-2,l", "{r},{p},0.01,{rho},128"),
        ("eta distance P_angle P sigma", "{rho} {r} 0.9 {p} 0.01"),
        ("", "{i} {rho} {r} {p} 0.01"),
    ],
)
def test_columns_of_profiles(tmp_path, header, row):
    values = [(rho, r, rho / 10 / r) for rho in (2, 3) for r in (0.5, 1.5, 2.5)]
    lines = [header, *(row.format(i=i, rho=rho, r=r, p=p) for i, (rho, r, p) in enumerate(values))]
    simulations, _ = read_profiles(TableFile(write(tmp_path / "profiles.txt", "\n".join(lines))))
    assert [point.density for point in simulations.points] == [2, 3]
    assert simulations.low.tolist() == [0, 1, 2]
    assert [p for point in simulations.points for p in point.P[0]] == [p for _, _, p in values]
    assert all((point.P_err == 0.01).all() for point in simulations.points)


def test_what_show_prints_can_be_fitted(study, tmp_path):
    shown = cli("show", study, "mc", "--sel", "shape=stick", "box=100", "--var", "P", "--format", "csv").out
    fit = sweep.fit(study, "stick", profiles=write(tmp_path / "profiles.csv", shown))
    assert pytest.approx(sweep.fit(study, "stick").A, rel=1e-7) == fit.A
    assert "Not used: column 2 'box'" in fit.reading
