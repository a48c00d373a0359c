"""Published values, each with its source. They label comparisons; no method computes from them."""

from dataclasses import dataclass

PAPER = 'Coupette et al., "Nearest-neighbor connectedness theory: A general approach to continuum percolation"'
_MERTENS_MOORE = "Mertens & Moore, Phys. Rev. E 86, 061109"


@dataclass(frozen=True)
class Reference:
    value: float
    error: float
    source: str


THRESHOLDS = {
    "stick": Reference(5.6372858, 6e-7, _MERTENS_MOORE),
    "disk": Reference(1.12808737, 6e-8, _MERTENS_MOORE),
    "aligned_square": Reference(1.09884280, 9e-8, _MERTENS_MOORE),
    "square": Reference(0.9822723, 1e-7, _MERTENS_MOORE),
    "sphere": Reference(0.341889, 3e-6, "Lorenz & Ziff 2001, as commonly quoted"),
}

EXPONENTS = {
    2: {
        "source": "exact",
        "beta_over_nu": "5/48 = 0.1042",
        "gamma_over_nu": "43/24 = 1.7917",
        "fractal_dimension": "91/48 = 1.8958",
    },
    3: {
        "source": "as commonly quoted",
        "beta_over_nu": "0.477",
        "gamma_over_nu": "2.046",
        "fractal_dimension": "2.523",
    },
}

# As printed in the paper. A dash is a method without a threshold.
TABLE_I = {
    "stick": {
        "Monte Carlo": "5.6372858(6)",
        "NNCPT": "5.83",
        "Second virial": "π/2 ≈ 1.57",
        "Third virial": "–",
        "Fourth virial": "24.0(1)",
        "cPY": "–",
        "[2,1] Padé": "3.878(1)",
    },
    "disk": {
        "Monte Carlo": "1.12808737(6)",
        "NNCPT": "1.00",
        "Second virial": "1/4",
        "Third virial": "–",
        "Fourth virial": "0.326838…",
        "cPY": "–",
        "[2,1] Padé": "0.748742…",
    },
}
STICK_LAW = "A = 7.69(1), B = 4.26(2)"
