"""The nematic order of one configuration."""

from sweep.arrays import Array
from sweep.native.compile import kernel


@kernel
def squared_order(bodies: Array, dimension: int) -> float:
    """The square of ⟨cos 2θ⟩ in 2D, or of ⟨P₂(cos θ)⟩ in 3D, about the director. `bodies` is n × 4, unit axes first.

    It is the mean of that function over all pairs of axes, so no director has to be found. Independent axes give 1/n.
    """
    xx = yy = zz = xy = xz = yz = 0.0
    for i in range(len(bodies)):
        x, y, z = bodies[i, 0], bodies[i, 1], bodies[i, 2]
        xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
        xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
    cosines = (xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz)) / max(len(bodies) * len(bodies), 1)
    return max((dimension * cosines - 1) / (dimension - 1), 0.0)
