"""One file per family of bodies. A new kind is registered by adding it to this table."""

from sweep.bodies import ball, capsule, ellipse, rectangle, stick

BODIES = {
    kind.name: kind
    for kind in (
        stick.STICK,
        ball.DISK,
        rectangle.SQUARE,
        rectangle.ALIGNED_SQUARE,
        rectangle.RECTANGLE,
        ellipse.ELLIPSE,
        capsule.DISCORECTANGLE,
        ball.SPHERE,
        capsule.SPHEROCYLINDER,
    )
}
