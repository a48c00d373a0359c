"""cPY for one shape and n_max: its solutions, their curves, and the means to check them."""

import functools
import threading

from sweep.arrays import Array
from sweep.shapes.shape import Shape
from sweep.theory.cpy.classes import class_count, size_classes
from sweep.theory.cpy.cores import CoredEquations
from sweep.theory.cpy.equations import Equations
from sweep.theory.cpy.profiles import Profiles
from sweep.theory.cpy.solver import Solution, Solver
from sweep.theory.cpy.triangles import Triangles, compare_triangles

COARSER = 0.6


class Model:
    """It keeps its tables and its ladder of solutions, so further densities are cheap."""

    def __init__(self, shape: Shape, n_max: int, resolution: float = 1.0) -> None:
        self.shape, self.n_max, self.resolution = shape, order_used(shape, n_max), resolution
        self.classes = size_classes(shape, class_count(shape, resolution))
        self.equations = (
            CoredEquations(shape, self.classes, resolution)
            if shape.core
            else Equations(shape, self.n_max, self.classes, resolution)
        )
        self.solver = Solver(self.equations)
        self._profiles: Profiles | None = None

    def profiles(self, solution: Solution, r: Array, angles: int = 0) -> dict[str, Array]:
        """See `Profiles.of`."""
        if self._profiles is None or self._profiles.r.tobytes() != r.tobytes():
            self._profiles = Profiles(self.equations, r)
        return self._profiles.of(solution, angles)

    @functools.cached_property
    def coarser(self) -> "Model":
        """With fewer classes of size and fewer nodes. What that changes bounds the error that is left."""
        return Model(self.shape, self.n_max, COARSER * self.resolution)

    @functools.cached_property
    def triangles(self) -> Triangles:
        return compare_triangles(self.equations)


def order_used(shape: Shape, n_max: int) -> int:
    return n_max if shape.body.oriented else 0


_last_used = threading.local()


def model_for(shape: Shape, n_max: int, resolution: float = 1.0) -> Model:
    """A model that this thread's next call can reuse."""
    key = (shape, order_used(shape, n_max), resolution)
    if getattr(_last_used, "key", None) != key:
        _last_used.key = _last_used.model = None  # so that the two never take memory together
        _last_used.model, _last_used.key = Model(*key), key
    model: Model = _last_used.model
    return model
