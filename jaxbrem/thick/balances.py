"""`balance`: where the electrons that strike a stack, and their energy, end up."""

from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.calls import call
from .._runtime.device.host_checks import one_callback
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import as_jax, is_traced
from ..constants import ELECTRON_KEV, HIGHEST_KEV
from ..distributions.base import Distribution
from ..plasma.domain import fraction_outside
from ..processes.selection import BREMSSTRAHLUNG, with_fast_model
from .irradiation import Geometry, Population, Target, broadcast_product, incident_populations
from .points import irradiated, stack_for
from .properties import ELECTRON
from .slabs import couplings
from .slabs.directions import directions
from .slabs.injection import Injection
from .slabs.levels import LOWEST_LEVEL_KEV, Incident
from .slabs.lines import Fluorescence
from .slabs.noise import without_undershoot
from .slabs.solution import Fluxes, Solution
from .slabs.stack import Stack
from .transport import batching
from .transport.beams import map_rows
from .transport.slowing import ROUGH_KEV
from .viewing import Thickness

MAX_CASES = 10_000


class Balance(NamedTuple):
    """The particles and the energy that leave a stack or stay in it, per incident electron.

    Each array has the broadcast shape of the arguments. Those of what is deposited have one more
    axis, for the layers. The three fractions of the incident electrons sum to 1, and the five
    energies to the incident energy.

    Attributes:
        reflected: The fraction of the incident electrons that leave through the front.
        transmitted: The fraction that leave through the back.
        deposited: The fraction that stop in each layer.
        reflected_secondaries: The number of other electrons and positrons above 0.5 keV that leave
            through the front.
        transmitted_secondaries: The number of those that leave through the back.
        reflected_electron_kev: The energy of all electrons and positrons that leave through the
            front. It includes 1022 keV for the creation of each positron.
        transmitted_electron_kev: The energy of those that leave through the back.
        reflected_photon_kev: The energy of the photons that leave through the front, with lines.
        transmitted_photon_kev: The energy of those that leave through the back.
        deposited_kev: The energy that stays in each layer.
    """

    reflected: Array
    transmitted: Array
    deposited: Array
    reflected_secondaries: Array
    transmitted_secondaries: Array
    reflected_electron_kev: Array
    transmitted_electron_kev: Array
    reflected_photon_kev: Array
    transmitted_photon_kev: Array
    deposited_kev: Array


@dataclass(frozen=True)
class _Tally:
    is_oblique: bool

    def __call__(self, solution: Solution, incident: Incident, lines: Fluorescence) -> Balance:
        first, cascade = solution.incident, solution.cascade
        roots = np.sqrt(directions(self.is_oblique).solid_angles)

        def paths(fluxes: Fluxes) -> Array:
            return jnp.einsum("gldz,d,lz->gl", fluxes.inside[:, :, :, 0], roots, solution.widths)

        kinds = np.arange(len(cascade.reflected)) % 3
        is_photon, rest_kev = (
            kinds == couplings.PHOTON,
            2 * ELECTRON_KEV * (kinds == couplings.POSITRON),
        )
        kev = jnp.repeat(incident.cascade_levels.kev, 3) + rest_kev
        own, others, in_lines = (
            jnp.stack([x.reflected, x.transmitted]) for x in (first, cascade, lines)
        )
        by_groups = sum(jnp.sum(paths(x) * x.deposited_kev, axis=0) for x in (first, cascade))
        secondaries = others @ (1.0 * ~is_photon)
        electron_kev = own @ incident.levels.kev + others @ (kev * ~is_photon)
        photon_kev = others @ (kev * is_photon) + in_lines @ lines.kev
        found = Balance(
            reflected=own[0].sum(),
            transmitted=own[1].sum(),
            deposited=jnp.sum(paths(first) * first.stopping, axis=0),
            reflected_secondaries=secondaries[0],
            transmitted_secondaries=secondaries[1],
            reflected_electron_kev=electron_kev[0],
            transmitted_electron_kev=electron_kev[1],
            reflected_photon_kev=photon_kev[0],
            transmitted_photon_kev=photon_kev[1],
            deposited_kev=by_groups - solution.knock_on_kev + lines.kev @ lines.absorbed,
        )
        return Balance(*(without_undershoot(x, jnp.sum(incident.numbers)) for x in found))


def _with_stopped(found: Balance, injection: Injection) -> Balance:
    """Electrons that enter below the lowest level stop in the first layer."""
    number, kev = injection.stopped
    is_first = np.arange(len(found.deposited)) == 0
    return found._replace(
        deposited=found.deposited + number * is_first,
        deposited_kev=found.deposited_kev + kev * is_first,
    )


class _Extremes(NamedTuple):
    """The parts of a distribution that call for warnings."""

    slow: Any  # the number of electrons below `ROUGH_KEV`
    fast_kev: Any  # the energy of those above the domain
    total_kev: Any

    @classmethod
    def of(cls, injection: Injection) -> "_Extremes":
        kev, numbers = injection.incident.levels.kev, injection.incident.numbers
        slow = injection.stopped[0] + numbers @ (kev < ROUGH_KEV)
        return cls(slow, numbers @ (kev * (kev > 1.001 * HIGHEST_KEV)), numbers @ kev)

    def warn(self) -> None:
        if is_traced(self):
            return
        if (slow := np.max(self.slow)) > 0.01:
            checks.warn(
                f"{100 * slow:.3g} % of the electrons enter below {ROUGH_KEV:g} keV, where the "
                "stopping power is only a rough approximation"
            )
        if (fast := fraction_outside(self.total_kev, self.fast_kev)) > 0.001:
            checks.warn(
                f"{100 * fast:.3g} % of the energy is in electrons above {HIGHEST_KEV / 1e3:g} "
                "MeV, which is outside the domain of the models"
            )


def _of_population(
    stack: Stack, geometry: Geometry, population: Population, shape: Any, progress: bool | None
) -> tuple[Balance, _Extremes]:
    def of_case(case: tuple[Any, ...]) -> tuple[Balance, _Extremes]:
        kev, scale, incidence = case
        electrons = population.electrons if kev is None else kev
        thickness, softest = scale * geometry.layers, np.array([LOWEST_LEVEL_KEV])
        field, injection = irradiated(stack, electrons, thickness, incidence, softest)
        tally = _Tally(incidence is not None)
        found = call(tally, field.solution, field.incident, field.fluorescence())
        if injection is None:
            return found, _Extremes(0 * kev, 0 * kev, kev)
        return _with_stopped(found, injection), _Extremes.of(injection)

    cases = population.kev, geometry.scale, geometry.incidence
    plan = batching.plan(shape, cases, None, ())
    results = map_rows(of_case, [plan.taken(x, plan.cases) for x in cases], "beams", progress)
    factor = broadcast_product(shape, [population.factor, *geometry.flags])
    return jax.tree.map(
        lambda x: x[plan.results[0]] * factor[(..., *(None,) * (x.ndim - 1))], results
    )


@one_callback()
@follows_its_data
def balance(
    material: Target,
    electron_kev: Numbers | Distribution,
    incidence: Numbers = 0.0,
    *,
    thickness_g_cm2: Thickness | None = None,
    progress: bool | None = None,
) -> Balance:
    """The electrons and the energy that a slab reflects, transmits and absorbs.

    Args:
        material: `Layers`, or one material with `thickness_g_cm2`.
        electron_kev, incidence, thickness_g_cm2, progress: As for `spectrum`. The first three
            broadcast.

    Returns:
        A `Balance`.

    Example:
        >>> tile = jb.thick.Layers([("W", "5mm")])
        >>> print(f"{jb.thick.balance(tile, 1e4).reflected:.1f}")
        0.1
    """
    checks.switches(progress=progress)
    geometry = Geometry.of(material, thickness_g_cm2, incidence)
    if not geometry.is_slab:
        raise ValueError("a balance needs a slab: give Layers, or thickness_g_cm2")
    populations = incident_populations(electron_kev, geometry, True)
    shapes = {ELECTRON.name: np.shape(populations[0].factor)} | geometry.shapes
    shape = checks.broadcast_shape(**shapes)
    if not 0 < prod(shape) <= MAX_CASES:
        raise ValueError(f"a balance has 1 to {MAX_CASES} cases, not {prod(shape)}")
    stack = stack_for(geometry, populations, with_fast_model(BREMSSTRAHLUNG, "auto"))
    parts = [_of_population(stack, geometry, x, shape, progress) for x in populations]
    total, extremes = jax.tree.map(lambda *x: sum(x[1:], x[0]), *parts)
    extremes.warn()
    return jax.tree.map(as_jax, total)
