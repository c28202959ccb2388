"""The import path of `Species` in pickles. The class is defined in `materials.species`."""

from .materials.species import Species

__all__ = ["Species"]
