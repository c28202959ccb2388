"""An import path that pickles refer to. The code is in `jaxbrem.distributions`."""

from ..distributions.analytic import Beam, FromFunction, MaxwellJuttner, PowerLaw, Runaway
from ..distributions.separable import Isotropic, Separable

__all__ = [
    "Beam",
    "FromFunction",
    "Isotropic",
    "MaxwellJuttner",
    "PowerLaw",
    "Runaway",
    "Separable",
]
