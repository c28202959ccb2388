"""The species of atoms and ions in a material, and a cache of tables for each species."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from hashlib import sha256
from itertools import groupby
from typing import Any

import numpy as np

from ..._numerics.types import Vector
from ..._runtime import package_data, store
from ..._runtime.device.threads import outside_any_trace
from ..._runtime.device.tracing import is_traced
from ..._runtime.fingerprint import package_digest
from ..._runtime.progress import tracked, waiting
from ...ions import shipped
from ...ions.elements import ion_name
from ...ions.lookup import ion as look_up
from ...ions.yukawa import Ion

FORMAT_VERSION = 1  # of the built-in tables of neutral atoms


@dataclass(frozen=True)
class Species:
    """The parameters of one `Ion` as Python numbers, so that it is hashable."""

    Z: int
    charge: float
    weights: tuple[float, ...]
    inverse_lengths: tuple[float, ...]
    exponent: float

    @property
    def name(self) -> str:
        return ion_name(self.Z, self.charge)

    @property
    def ion(self) -> Ion:
        return batches((self,))[0]


def species_of(ion: Any) -> list[Species]:
    """The species of each ion in a batch, in flattened order."""
    if not isinstance(ion, Ion):
        raise TypeError(f"a material holds ions such as jaxbrem.ion('Ar', 2), not {ion!r:.60}")
    if is_traced(ion):
        raise TypeError("the ions of a material must be concrete: trace their densities instead")
    ion._check()
    Zs, charges = np.ravel(ion.Z), np.ravel(ion.charge)
    if np.any((Zs % 1 != 0) | (Zs > shipped.MAX_Z)):
        raise ValueError(f"a material needs an integer Z up to {shipped.MAX_Z}, not {Zs.max():g}")
    terms = (
        np.asarray(x).reshape(-1, ion.terms).tolist() for x in (ion.weights, ion.inverse_lengths)
    )
    return [
        Species(int(Z), float(charge), tuple(weights), tuple(lengths), ion.exponent)
        for Z, charge, weights, lengths in zip(Zs, charges, *terms, strict=True)
    ]


@lru_cache(maxsize=64)
def batches(species: tuple[Species, ...]) -> list[Ion]:
    """The species as batches of ions, in the same order.

    Consecutive ions of one element form one batch, so that they share computations.
    """
    found = []
    for (Z, _, exponent), run in groupby(species, lambda x: (x.Z, len(x.weights), x.exponent)):
        columns = zip(*((x.charge, x.weights, x.inverse_lengths) for x in run), strict=True)
        charges, weights, lengths = map(np.array, columns)
        found.append(Ion(Z, charges, weights, lengths, exponent))
    return found


def neutral_atom(Z: int) -> Species:
    """The neutral atom with the default screening."""
    return species_of(look_up(Z))[0]


@cache
def _of_neutral_atoms() -> dict[str, Vector]:
    """Built-in results by the name of their function, from fits/build_neutral_atoms.py."""
    return package_data.load("neutral_atoms", FORMAT_VERSION, "neutral atoms")


@cache
def table(make: Callable[[Species], Vector], species: Species) -> Vector:
    """`make(species)`. The result is built in, or cached in memory and on disk."""
    if make.__name__ in _of_neutral_atoms() and species == neutral_atom(species.Z):
        return _of_neutral_atoms()[make.__name__][species.Z - 1]
    program = package_digest(".py"), package_digest(".npz")
    described = make.__module__, make.__name__, species, *program
    key = sha256(repr(described).encode()).hexdigest()
    if (content := store.load(key)) is not None:
        return np.load(io.BytesIO(content))
    with waiting(f"solving {species.name} for a first call"):
        values, file = make(species), io.BytesIO()
    np.save(file, values)
    store.save(key, file.getvalue())
    return values


@lru_cache(maxsize=64)
def tables(make: Callable[[Species], Vector], species: tuple[Species, ...]) -> Vector:
    """Stack the `table` of each species."""
    label = make.__name__.replace("_", " ")
    steps = tracked(species, label, None)
    return np.array([outside_any_trace(partial(table, make, x)) for x in steps])
