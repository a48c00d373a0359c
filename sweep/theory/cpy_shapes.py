"""The shapes that cPY can be solved for."""

from sweep.bodies import BODIES
from sweep.bodies.body import Orientation
from sweep.errors import InputError
from sweep.shapes.shape import Shape

_SUPPORTED = [
    body.name
    for body in BODIES.values()
    if body.orientation is Orientation.ROUND or (body.oriented and body.dimension == 2)
]


def has_theory(shape: Shape) -> bool:
    has_hard_rods = shape.core and shape.body.oriented
    return shape.name in _SUPPORTED and shape.is_uniform and not has_hard_rods and not shape.placement


def check_placement(shape: Shape, theory: str) -> None:
    if shape.placement:
        raise InputError(
            f"{theory} takes no placement, so not {shape.label}. Cores that may overlap change no cluster: for those, "
            f"use {shape.without_core.label}."
        )


def check_theory(shape: Shape) -> None:
    check_placement(shape, "cPY")
    if not has_theory(shape):
        raise InputError(
            f"cPY has no theory for {shape.label}. It supports these, isotropic and of one size: "
            f"{', '.join(_SUPPORTED)}. With a core, only disk and sphere."
        )
