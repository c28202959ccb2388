"""From counts back to electrons: detectors, prepared views, cameras, Poisson fits and unfolding."""

from .cameras.brightness import brightness
from .cameras.camera import Camera
from .cameras.kinetic_profiles import Profiles, kinetic_profiles
from .detectors.detector import Detector
from .detectors.ogip import read_response
from .geometry.equilibrium import Equilibrium
from .geometry.pinhole import Fan, pinhole_fan
from .geometry.reading import read_equilibrium
from .inference.count_fit import CountFit, fit_counts
from .inference.unfolding import Unfolding, unfold
from .loading import load_view
from .views.point import PointView
from .views.target import TargetView

__all__ = [
    "Camera",
    "CountFit",
    "Detector",
    "Equilibrium",
    "Fan",
    "PointView",
    "Profiles",
    "TargetView",
    "Unfolding",
    "brightness",
    "fit_counts",
    "kinetic_profiles",
    "load_view",
    "pinhole_fan",
    "read_equilibrium",
    "read_response",
    "unfold",
]
