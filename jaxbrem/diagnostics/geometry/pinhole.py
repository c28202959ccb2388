"""`pinhole_fan`: the lines of sight of a row of pixels behind a pinhole."""

from typing import NamedTuple

import numpy as np

from ..._inputs import checks, units
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from .arguments import number, points, unit_vectors


class Fan(NamedTuple):
    """Lines of sight, as `pinhole_fan` returns them.

    Attributes:
        origin, direction: With the axes (chord, 3).
        etendue: For each chord, in m^2 sr.
    """

    origin: Vector
    direction: Vector
    etendue: Vector


def pinhole_fan(
    pinhole: Numbers,
    direction: Numbers,
    spread: float,
    count: int,
    *,
    distance: float,
    pinhole_area: float,
    pixel_area: float,
    towards: Numbers | None = None,
) -> Fan:
    """The chords of evenly spaced pixels on a flat detector behind a small, thin pinhole.

    A chord at the angle a from the middle has the etendue
    pinhole_area pixel_area cos^4(a) / distance^2.

    Args:
        pinhole: Its position (x, y, z) in m.
        direction: That of the middle of the fan, into the plasma.
        spread: The angle between the first and the last chord, in radians.
        count: The number of pixels.
        distance: From the pinhole to the detector, in m.
        pinhole_area, pixel_area: In m^2.
        towards: A vector in the fan's plane, on the side of the last chord. The default is upwards,
            or outwards for a vertical camera.

    Example:
        >>> sizes = {"distance": 0.2, "pinhole_area": 1e-5, "pixel_area": 4e-6}
        >>> jb.diagnostics.pinhole_fan([2.6, 0, 0], [-1, 0, 0], 1.0, 24, **sizes).direction.shape
        (24, 3)
    """
    origin, middle = points("pinhole", pinhole), unit_vectors("direction", direction)
    is_vertical = np.all(np.abs(middle[..., :2]) < 1e-9)
    default = origin * [1, 1, 0] if is_vertical else [0, 0, 1]
    side = unit_vectors("towards", default if towards is None else towards)
    if max(origin.ndim, middle.ndim, side.ndim) > 1:
        raise ValueError("pinhole, direction and towards must each be one vector (x, y, z)")
    across = side - (side @ middle) * middle
    if np.linalg.norm(across) < 1e-9:
        raise ValueError("towards must not be parallel to direction")
    angle = number("spread", spread, units.RADIAN)
    checks.require(0 <= angle < np.pi, "spread", angle, "rad", "from 0 to below pi, in radians")
    sizes = {
        "distance": number("distance", distance, units.METRE),
        "pinhole_area": number("pinhole_area", pinhole_area, units.M2),
        "pixel_area": number("pixel_area", pixel_area, units.M2),
    }
    for name, size in sizes.items():
        checks.require(size > 0, name, size, "", "positive")
    count = checks.count("count", count, 1, 100_000)
    tangents = np.tan(angle / 2) * np.linspace(-1, 1, count) * (count > 1)
    cosines = 1 / np.hypot(1, tangents)
    rays = cosines[:, None] * (middle + np.outer(tangents, across / np.linalg.norm(across)))
    on_axis = sizes["pinhole_area"] * sizes["pixel_area"] / sizes["distance"] ** 2
    return Fan(np.tile(origin, (count, 1)), rays, on_axis * cosines**4)
