"""The panels of a view in the pitch, and the emission of their electrons towards the observer."""

import numpy as np

from ..._numerics.types import Vector
from ...distributions.panels import MOMENTS, PitchRule
from ...plasma import angle_grid

PANELS = 24
_NARROWEST, _NEAR_VIEW = 0.005, 0.04  # rad, and a fraction of the distance from a pole to the view
_WIDEST = 0.3  # rad
_GROWTH_FROM_POLE, _GROWTH_FROM_VIEW = 0.5, 1.0  # a panel's width over its distance


def towards(view: float) -> PitchRule:
    """Panels that narrow at the poles, where f can peak, and at the view, where the kernel does."""
    offsets = np.geomspace(1e-4, np.pi, 400)
    trial = np.unique(
        np.clip(np.r_[offsets, np.pi - offsets, view - offsets, view + offsets], 0, np.pi)
    )
    at_poles = [
        _GROWTH_FROM_POLE * (abs(trial - pole) + max(_NARROWEST, _NEAR_VIEW * abs(view - pole)))
        for pole in (0, np.pi)
    ]
    finest = max(_NARROWEST, _NEAR_VIEW * min(view, np.pi - view))
    widths = np.min(
        [*at_poles, _GROWTH_FROM_VIEW * (abs(trial - view) + finest)], axis=0, initial=_WIDEST
    )
    count = np.append(0, np.cumsum(np.diff(trial) * 2 / (widths[1:] + widths[:-1])))
    return PitchRule.of(np.cos(np.interp(np.linspace(count[-1], 0, PANELS + 1), count, trial)))


def angle_weights(rule: PitchRule, view: float) -> Vector:
    """The matrix from a cross section on the `angle_grid` to its polynomials in the pitch.

    The axes are (angle, pitch panel, coefficient).
    """
    pitch = np.arccos(rule.xi).ravel()
    by_node = np.asarray(angle_grid.gyro_averaged_weights(pitch, view, 1))
    means = rule.weights[..., :MOMENTS] / (2 * np.pi * np.diff(rule.edges))[:, None, None]
    return np.einsum("xna,xnm->axm", by_node.reshape(*rule.xi.shape, -1), means)
