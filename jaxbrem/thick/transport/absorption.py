"""Photon attenuation coefficients.

Up to 800 keV they come from xraydb's tables of Elam, Ravel and Sieber, Radiat. Phys. Chem. 63, 121
(2002). The `photon_formulas` extend the tables to higher energies and to ions.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import periodictable
from scipy.interpolate import PchipInterpolator

from ..._inputs import units
from ..._inputs.checks import Quantity
from ..._numerics.types import Vector
from ..._runtime.device.tracing import array_module
from ...constants import BARN_CM2, ELECTRON_KEV
from ...ions import shipped
from ...ions.lookup import ion
from ...ions.scattering_functions import form_factor, incoherent_function
from ..material import Material
from ..materials import xray_data
from ..materials.mixtures import HEAVIEST_ABSORBER
from ..materials.species import Species, tables
from ..materials.substance import AVOGADRO
from . import photon_formulas
from .recoils import on_any_grid
from .slowing import FASTEST_KEV

_LIBRARY_KEV = 0.5, 800.0
PHOTON = Quantity(
    "photon_kev",
    units.KEV,
    _LIBRARY_KEV[0],
    FASTEST_KEV,
    "from 0.5 keV to 1 GeV, where attenuation is known",
    100.0,
)
ENERGIES = np.geomspace(PHOTON.low, PHOTON.high, 7000)
# Relative to an edge's energy: the width of its step here, and its rounding error in xraydb.
_EDGE_WIDTH, _EDGE_ROUNDING = 1e-9, 1e-4
_SMOOTH_ENERGIES = np.geomspace(PHOTON.low, PHOTON.high, 200)
RECOILS = np.geomspace(1e-3, 1e6, 1024)  # momentum transfers in 1/bohr
_SHELLS = "KLMNOPQ"


def _smooth(formula: Callable[..., Vector], Z: int, charge: float, kev: Vector) -> Vector:
    """Evaluate a formula on a coarse grid, and interpolate it to the energies `kev`."""
    values = formula(Z, charge, _SMOOTH_ENERGIES / ELECTRON_KEV)
    return PchipInterpolator(np.log(_SMOOTH_ENERGIES), values)(np.log(kev))


def _photoelectric_fraction(species: Species, edges: dict, kev: Vector) -> Vector:
    """The ion's photoelectric cross section over the atom's, from the shells' occupations."""

    def by_shell(charge: float) -> np.ndarray:
        shells = shipped.ground_configuration(species.Z, charge)
        return np.bincount([n - 1 for n, _ in shells], list(shells.values()), len(_SHELLS))

    atom = np.trim_zeros(by_shell(0.0), "b")
    occupied = by_shell(species.charge)[: len(atom)] / atom
    fraction = np.full(kev.shape, occupied[-1])
    for name, edge in sorted(edges.items(), key=lambda item: item[1].energy):
        of_shell = occupied[min(_SHELLS.index(name[0]), len(occupied) - 1)]
        fraction = np.where(
            1e3 * kev > edge.energy, of_shell + (fraction - of_shell) / edge.jump_ratio, fraction
        )
    return fraction


def _nodes(edges: dict) -> tuple[Vector, Vector]:
    """The interpolation nodes, and the energies at which xraydb is sampled for them.

    Both are the `ENERGIES`, except that the two points around each absorption edge are moved to
    it.
    """
    nodes, samples, sides = ENERGIES.copy(), ENERGIES.copy(), np.array([-1, 1])
    for kev in (1e-3 * edge.energy for edge in edges.values()):
        if kev > ENERGIES[1]:
            around = np.searchsorted(ENERGIES, kev) + np.array([-1, 0])
            nodes[around] = kev * (1 - _EDGE_WIDTH * np.array([2, 1]))
            samples[around] = kev * (1 + _EDGE_ROUNDING * sides)
    return nodes, samples


@lru_cache(maxsize=16)
def _cross_sections(species: Species) -> tuple[Vector, dict[str, Vector]]:
    """Photon energies in keV, and one ion's cross section in barn for each kind of interaction.

    Each tabulated cross section is scaled by the ratio of a formula's values. That extends it from
    the neutral atom to the ion, and beyond the table's last energy.
    """
    Z, charge, library = species.Z, species.charge, xray_data.database()
    if Z > HEAVIEST_ABSORBER:
        raise ValueError(
            f"attenuation is known up to Z = {HEAVIEST_ABSORBER}, not for {species.name}"
        )
    edges = library.xray_edges(Z)
    nodes, kev = _nodes(edges)
    covered = np.minimum(kev, _LIBRARY_KEV[1])
    tabulated, rows = np.unique(covered, return_inverse=True)

    def of_atom(kind: str) -> Vector:
        per_gram = library.cross_section_elam(Z, 1e3 * tabulated, kind)[rows]
        return per_gram * periodictable.elements[Z].mass / (AVOGADRO * BARN_CM2)

    at_energy, at_end = (photon_formulas.sauter(x / ELECTRON_KEV) for x in (kev, covered))
    occupied = _photoelectric_fraction(species, edges, kev)
    kinds = {"photo": of_atom("photo") * at_energy / at_end * occupied}
    for kind, formula in (("coh", photon_formulas.rayleigh), ("incoh", photon_formulas.compton)):
        scaling = _smooth(formula, Z, charge, kev) / _smooth(formula, Z, 0, covered)
        kinds[kind] = of_atom(kind) * scaling
    return nodes, kinds | {"pairs": _smooth(photon_formulas.pairs, Z, charge, kev)}


def photon_absorption(species: Species) -> Vector:
    """Two rows: photon energies in keV, and the total cross section of one ion in barn."""
    nodes, kinds = _cross_sections(species)
    return np.array([nodes, sum(kinds.values())])


def photoelectric_and_rayleigh(species: Species) -> Vector:
    """Three rows: photon energies in keV, and these two cross sections of one ion in barn."""
    nodes, kinds = _cross_sections(species)
    return np.array([nodes, kinds["photo"], kinds["coh"]])


def photon_interactions(species: Species) -> Vector:
    """The photoelectric, Rayleigh, Compton and pair cross sections in barn, at the `ENERGIES`."""
    nodes, kinds = _cross_sections(species)
    return np.array([np.interp(ENERGIES, nodes, x) for x in kinds.values()])


def photon_scattering(species: Species) -> Vector:
    """Two rows at the `RECOILS`: the squared form factor, and the electrons that recoil."""
    own = ion(species.Z, species.charge)
    F, S = (on_any_grid(x, own, RECOILS) for x in (form_factor, incoherent_function))
    return np.array([F * F, species.charge + S])


class PartialCoefficients(NamedTuple):
    """Each species' part of a mass attenuation coefficient in cm^2/g: (species, photon)."""

    total: Vector
    photoelectric: Vector
    rayleigh: Vector

    @classmethod
    def of(cls, material: Material, photon_kev: Vector) -> "PartialCoefficients":
        whole, parts = (
            tables(x, material.species) for x in (photon_absorption, photoelectric_and_rayleigh)
        )
        logs = np.log(np.concatenate([whole, parts[:, 1:]], axis=1) + np.finfo(float).tiny)
        barns = np.exp([[np.interp(np.log(photon_kev), x[0], row) for row in x[1:]] for x in logs])
        return cls(*np.einsum("s,srk->rsk", BARN_CM2 * np.asarray(material.per_gram), barns))


def edges_kev(material: Material) -> Vector:
    """The energies of the absorption edges."""
    library = xray_data.database()
    elements = {species.Z for species in material.species}
    return 1e-3 * np.array(
        [edge.energy for Z in elements for edge in library.xray_edges(Z).values()]
    )


@lru_cache(maxsize=16)
def _on_common_nodes(species: tuple[Species, ...]) -> tuple[Vector, Vector]:
    """The union of all species' nodes, as ln(keV), and each species' cross section on it."""
    logs = np.log(tables(photon_absorption, species))
    nodes = np.unique(logs[:, 0])
    return nodes, np.exp([np.interp(nodes, *table) for table in logs])


def coefficients(material: Material, photon_kev: Any) -> Any:
    """The mass attenuation coefficient in cm^2/g. It is NaN outside the range of `PHOTON`."""
    (nodes, barns), xp = _on_common_nodes(material.species), array_module((material, photon_kev))
    logs = xp.interp(xp.log(photon_kev), nodes, xp.log(BARN_CM2 * material.per_gram @ barns))
    return xp.exp(logs) * xp.where(PHOTON.allows(photon_kev), 1.0, np.nan)
