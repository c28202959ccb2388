"""An import path that pickles refer to. The code is in `jaxbrem.distributions`."""

from ..distributions.base import Distribution, Sum, pytree

__all__ = ["Distribution", "Sum", "pytree"]
