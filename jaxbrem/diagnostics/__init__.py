"""From counts back to electrons: detectors, prepared views, Poisson fits and unfolding."""

from .detectors.detector import Detector
from .detectors.ogip import read_response
from .inference.count_fit import CountFit, fit_counts
from .inference.unfolding import Unfolding, unfold
from .views.loading import load_view
from .views.point import PointView
from .views.target import TargetView

__all__ = [
    "CountFit",
    "Detector",
    "PointView",
    "TargetView",
    "Unfolding",
    "fit_counts",
    "load_view",
    "read_response",
    "unfold",
]
