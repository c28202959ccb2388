"""An import path that pickles refer to. The code is in `jaxbrem.distributions`."""

from .._runtime.pytree import pytree
from ..distributions.base import Distribution, Sum

__all__ = ["Distribution", "Sum", "pytree"]
