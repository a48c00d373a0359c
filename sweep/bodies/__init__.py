"""One file per family of bodies, with all its geometry. A new body is registered by adding it to this table."""

from sweep.bodies import ball, capsule, cube, ellipse, platelet, rectangle, spheroid, stick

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
        spheroid.OBLATE,
        spheroid.PROLATE,
        cube.CUBE,
        cube.ALIGNED_CUBE,
    )
}
