"""An import path that pickles refer to. The code is in `jaxbrem.distributions`."""

from ..distributions.analytic import (
    Beam,
    FromFunction,
    Isotropic,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
    Separable,
)

__all__ = [
    "Beam",
    "FromFunction",
    "Isotropic",
    "MaxwellJuttner",
    "PowerLaw",
    "Runaway",
    "Separable",
]
