"""An import path that pickles refer to. The code is in `materials.species`."""

from .materials.species import Species

__all__ = ["Species"]
