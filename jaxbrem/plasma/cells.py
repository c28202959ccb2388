"""An import path that pickles refer to. The code is in `jaxbrem.distributions`."""

from ..distributions.tabulated import Tabulated

__all__ = ["Tabulated"]
