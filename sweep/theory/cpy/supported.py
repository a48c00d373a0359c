"""The shapes that cPY can be solved for."""

from sweep.bodies import BODIES
from sweep.bodies.body import Body, Orientation
from sweep.errors import InputError
from sweep.shapes.shape import Shape


def _is_supported(body: Body) -> bool:
    return body.orientation in (Orientation.ROUND, Orientation.AXIS)


def _obstacle(shape: Shape) -> str:
    """Why there is no theory; empty if there is one."""
    if shape.named:
        return "It takes no named shapes. Use a built-in one, [virial] or a simulation."
    if not shape.is_plain:
        return "It takes only straight particles that are scaled as a whole. Use size_sigma, [virial] or a simulation."
    if not _is_supported(shape.body):
        names = ", ".join(body.name for body in BODIES.values() if _is_supported(body))
        return f"It takes only bodies that turn freely, and have at most one axis: {names}."
    if shape.is_aligned:
        return "It takes no aligned particles. Remove order, or use [virial] or a simulation."
    if shape.core and shape.body.oriented:
        return f"With a core, only disk and sphere have one. Use {shape.without_core.label}, or a simulation."
    return ""


def has_theory(shape: Shape) -> bool:
    return not _obstacle(shape) and not shape.placement


def check_placement(shape: Shape, theory: str) -> None:
    if shape.has_history:
        raise InputError(f"{theory} does not hold for particles that come one by one, as {shape.label}. Simulate them.")
    if shape.placement:
        raise InputError(
            f"{theory} takes no placement, so not {shape.label}. Cores that may overlap change no cluster: for those, "
            f"use {shape.without_core.label}."
        )


def check_theory(shape: Shape) -> None:
    check_placement(shape, "cPY")
    if obstacle := _obstacle(shape):
        raise InputError(f"cPY has no theory for {shape.label}. {obstacle}")
