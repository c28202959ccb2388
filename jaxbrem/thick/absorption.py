"""The attenuation of photons: Elam, Ravel and Sieber's tables in xraydb, and formulas beyond."""

import warnings
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import periodictable
from jax import Array
from scipy.interpolate import PchipInterpolator

from .. import units
from ..checks import Quantity
from ..constants import BARN_CM2, ELECTRON_KEV
from ..ions import shipped
from ..numerics.types import Vector
from . import photon_formulas
from .composition import AVOGADRO
from .material import Material
from .slowing import FASTEST_KEV
from .species import Species, tables

_LIBRARY_KEV, _HEAVIEST = (0.5, 800.0), 98
PHOTON = Quantity(
    "photon_kev",
    units.KEV,
    _LIBRARY_KEV[0],
    FASTEST_KEV,
    "from 0.5 keV to 1 GeV, where attenuation is known",
    100.0,
)
_ENERGIES = np.geomspace(PHOTON.low, PHOTON.high, 7000)  # an edge is spread over 0.2 %
_SMOOTH_ENERGIES = np.geomspace(PHOTON.low, PHOTON.high, 200)
_SHELLS = "KLMNOPQ"


def _smooth(formula: Callable[..., Vector], Z: int, charge: float, kev: Vector) -> Vector:
    values = formula(Z, charge, _SMOOTH_ENERGIES / ELECTRON_KEV)
    return PchipInterpolator(np.log(_SMOOTH_ENERGIES), values)(np.log(kev))


def _still_bound(species: Species, edges: dict, kev: Vector) -> Vector:
    """The share of the atom's photoelectric effect that comes from electrons which the ion has."""

    def by_shell(charge: float) -> np.ndarray:
        shells = shipped.ground_configuration(species.Z, charge)
        return np.bincount([n - 1 for n, _ in shells], list(shells.values()), len(_SHELLS))

    atom = np.trim_zeros(by_shell(0.0), "b")
    kept = by_shell(species.charge)[: len(atom)] / atom
    share = np.full(kev.shape, kept[-1])
    for name, edge in sorted(edges.items(), key=lambda item: item[1].energy):
        own = kept[min(_SHELLS.index(name[0]), len(kept) - 1)]
        share = np.where(1e3 * kev > edge.energy, own + (share - own) / edge.jump_ratio, share)
    return share


def photon_absorption(species: Species) -> Vector:
    """In barn. A formula takes each table from its last energy, and from the atom, to the rest."""
    with warnings.catch_warnings():  # importing it takes a while, and resets the user's filters
        import xraydb

    Z, charge, library = species.Z, species.charge, xraydb.XrayDB()
    if Z > _HEAVIEST:
        raise ValueError(f"attenuation is known up to Z = {_HEAVIEST}, not for {species.name}")
    covered = np.minimum(_ENERGIES, _LIBRARY_KEV[1])
    tabulated, rows = np.unique(covered, return_inverse=True)

    def of_atom(kind: str) -> Vector:
        per_gram = library.cross_section_elam(Z, 1e3 * tabulated, kind)[rows]
        return per_gram * periodictable.elements[Z].mass / (AVOGADRO * BARN_CM2)

    there, at_end = (photon_formulas.sauter(x / ELECTRON_KEV) for x in (_ENERGIES, covered))
    share_bound = _still_bound(species, library.xray_edges(Z), _ENERGIES)
    total = of_atom("photo") * there / at_end * share_bound
    for kind, formula in (("coh", photon_formulas.rayleigh), ("incoh", photon_formulas.compton)):
        carried_on = _smooth(formula, Z, charge, _ENERGIES) / _smooth(formula, Z, 0, covered)
        total += of_atom(kind) * carried_on
    return total + _smooth(photon_formulas.pairs, Z, charge, _ENERGIES)


def coefficients(material: Material, photon_kev: Array) -> Array:
    """In cm^2/g, and NaN beyond the range."""
    table = BARN_CM2 * material.per_gram @ tables(photon_absorption, material.species)
    logs = jnp.interp(jnp.log(photon_kev), np.log(_ENERGIES), jnp.log(table))
    return jnp.exp(logs) * jnp.where(PHOTON.allows(photon_kev), 1.0, jnp.nan)
