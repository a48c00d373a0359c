"""One file per family of bodies, with all its geometry. A new body is registered by adding it to this table."""

from sweep.bodies import ball, capsule, ellipse, platelet, rectangle, stick

BODIES = {
    body.name: body
    for body in (
        stick.STICK,
        ball.DISK,
        rectangle.SQUARE,
        rectangle.ALIGNED_SQUARE,
        rectangle.RECTANGLE,
        ellipse.ELLIPSE,
        capsule.DISCORECTANGLE,
        ball.SPHERE,
        capsule.SPHEROCYLINDER,
        platelet.PLATELET,
    )
}
