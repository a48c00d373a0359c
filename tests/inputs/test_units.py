"""Numbers with units, as people type them."""

import subprocess
import sys

import pint
import pytest

from sweep.errors import InputError
from sweep.units import OUR_UNITS, Kind, has_unit, read_quantity

SPELLINGS = {
    (Kind.LENGTH, 2e-5): [
        "20 um",
        "20 µm",
        "20 μm",
        "20um",
        " 20  µm ",
        "20 microns",
        "0.02 mm",
        "2e4 nm",
        "0,02 mm",
        "20\u00a0µm",
    ],
    (Kind.RESISTANCE, 1e3): [
        "1000 Ohm",
        "1000 ohms",
        "1 kΩ",
        "1 k\u2126",
        "1 kOhm",
        "1KΩ",
        "1 kiloohm",
        "1 kilo-ohm",
        "0.001 MΩ",
        "1e6 mΩ",
        "1 kΩ/sq",
        "1000 Ω/□",
        "1000 ohm per square",
        "1000 Ω sq⁻¹",
        "1000 OHM/sq.",
    ],
    (Kind.RESISTIVITY, 2.26e-8): [
        "22.6 nΩ m",
        "22.6 nΩ·m",
        "2.26 µΩ cm",
        "2.26 uohm-cm",
        "2.26e-8 Ohm.m",
        "2.26e-8 ohm*m",
        "22.6 nΩm",
    ],
    (Kind.CONDUCTIVITY, 10): ["10 S/m", "0.1 S/cm", "10 S m-1", "10 S m⁻¹", "100 mS cm^-1", "10 S m^{-1}"],
    (Kind.MASS_DENSITY, 1800): [
        "1.8 g/cm³",
        "1.8 g/cm3",
        "1.8 g/cc",
        "1.8 g cm-3",
        "1800 kg/m^3",
        "1.8 g/mL",
        "1.8 g/cm**3",
    ],
    (Kind.PER_AREA, 2.3e10): [
        "0.023 /µm²",
        "0.023/um2",
        "0.023 µm^-2",
        "0.023 µm⁻²",
        "0.023 per µm²",
        "0.023 wires/µm²",
        "0.023 1/um^2",
    ],
    (Kind.MASS_PER_AREA, 1.2e-5): ["12 mg/m²", "12 mg m−2", "1.2 µg/cm2"],
    (Kind.WEIGHT_FRACTION, 0.005): [
        "0.5 wt.%",
        "0.5 wt%",
        "0.5wt %",
        "0.5 % w/w",
        "0,5 wt.-%",
        "0.5 mass%",
        "0.5 weight percent",
    ],
    (Kind.VOLUME_FRACTION, 0.02): ["2 vol %", "2 vol%", "2 vol.%", "2 % (v/v)", "2 Vol.-%"],
}


@pytest.mark.parametrize(("kind", "value"), SPELLINGS)
def test_spellings(kind, value):
    assert {text: read_quantity(text, kind).si for text in SPELLINGS[kind, value]} == dict.fromkeys(
        SPELLINGS[kind, value], value
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20 Ω", "is a resistance"),
        ("20 kg", "unknown or does not fit"),
        ("20 furlongz", "unknown"),
        ("20", "with its unit"),
        (20, "with its unit"),
        ("1,000 nm", "decimals or thousands"),
        ("1 000 nm", "with its unit"),
        ("20 m**9**9**9", "unknown"),
        ("20 um + 3 nm", "unknown"),
        ("2 x 10^3 nm", "unknown"),
        ("20 ± 3 µm", "unknown"),
        ("1e999 m", "finite"),
        ("20 degC/m", "unknown"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read_quantity(text, Kind.LENGTH)


@pytest.mark.parametrize("text", ["1e3", "1e-3", "10", "1.5", "-2", "inf", "1_000"])
def test_a_number_in_quotes_has_no_unit(text):
    assert not has_unit(text)


def test_our_own_units_are_pints():
    registry = pint.UnitRegistry()
    for unit in (unit for unit in OUR_UNITS.values() if "%" not in unit.text):
        text = f"1{unit.text}" if unit.text.startswith("/") else unit.text
        assert registry(text).to(unit.kind.si_unit).magnitude == pytest.approx(unit.factor, rel=1e-12)


@pytest.mark.slow
def test_pint_is_loaded_only_for_a_unit():
    code = (
        "import sys; from sweep.config import load_config; from sweep import *;"
        "load_config({'conductance': {'shape': 'stick', 'density': 9, 'junction_resistance': %r}});"
        "print('pint' in sys.modules)"
    )
    outputs = [subprocess.check_output([sys.executable, "-c", code % value], text=True) for value in (10, "10 Ohm")]
    assert [output.strip() for output in outputs] == ["False", "True"]
