"""A released import path."""

from ..kinetic.dream import read_dream

__all__ = ["read_dream"]
