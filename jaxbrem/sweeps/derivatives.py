"""Derivatives of a cross section with respect to its parameters, and the error band of a fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from ..cross_sections import differential
from ..files.output import process_notes, provenance
from ..fitting.result import Fit
from ..ions.arguments import IonLike, checked_target, resolved
from ..ions.yukawa import Ion
from ..processes.nuclear import models
from ..processes.selection import Choice, Processes, from_released_flag, names_of
from .grid import Kinematics, coordinates

HELD_FIXED = (
    "charge: Z, the weights and the lengths are fixed, so the bound electrons change in number "
    "and keep the shape of their density. Z: the net charge and that shape are fixed. A weight: "
    "all are rescaled to sum to one. electron_kev: the photon energy is fixed, not k/T."
)

# The range in which the derivatives of "auto" agree with partial waves: see docs/derivatives.md.
_LOWEST_KEV, _HIGHEST_KEV, _MIN_FINAL_KEV = 10.0, 3e4, 2.0


def _warn_where_untrusted(model: str, T: np.ndarray, k: np.ndarray) -> None:
    if not models.named(model).is_corrected:
        return
    T, k = np.broadcast_arrays(T, k)
    regions = {
        f"T - k is below {_MIN_FINAL_KEV:g} keV": T - k < _MIN_FINAL_KEV * (1 - 1e-9),
        f"T is below {_LOWEST_KEV:g} keV": T < _LOWEST_KEV * (1 - 1e-9),
        f"T is above {_HIGHEST_KEV / 1e3:g} MeV": T > _HIGHEST_KEV * (1 + 1e-9),
    }
    untrusted = {reason: is_in & (k <= T) for reason, is_in in regions.items()}
    if count := np.count_nonzero(np.any(list(untrusted.values()), axis=0)):
        reasons = " or ".join(reason for reason, is_in in untrusted.items() if is_in.any())
        checks.warn(
            f'the derivatives of model="{model}" cannot be trusted at {count} of {T.size} pairs '
            f'of energies, where {reasons}: use finite differences of model="dirac" there'
        )


def _cross_section(grid: Kinematics, model: str, choice: Choice) -> Callable[..., Array]:
    if not models.named(model).is_fast:
        raise ValueError(f'model="{model}" has no derivatives: use model="auto"')
    function: Any = differential.sdcs if grid.theta is None else differential.ddcs
    return partial(function, model=model, processes=choice)


def _axes(ion: Ion, grid: Kinematics) -> dict[str, np.ndarray]:
    if not isinstance(checked_target(ion), Ion) or len(ion.shape) > 1:
        raise ValueError("expected one Ion, or a batch of charge states along one axis")
    return ({"charge": np.asarray(ion.charge)} if ion.shape else {}) | grid.axes


def _parameter_units(terms: int, has_angle: bool) -> dict[str, str]:
    """The unit of each parameter, in the order of `_derivatives`."""
    numbers = range(1, terms + 1)
    units = {f"weight_{i}": "1" for i in numbers}
    units |= {f"inverse_length_{i}": "1/bohr" for i in numbers}
    units |= {"charge": "e", "Z": "e", "electron_kev": "keV", "photon_kev": "keV"}
    return units | {"theta": "rad"} if has_angle else units


def _derivatives(function: Callable[..., Array], ion: Ion, point: list[np.ndarray]) -> np.ndarray:
    """The derivatives along a new first axis.

    They are with respect to the weights, the inverse lengths, the charge, Z, T, k and any angle.
    """
    batch_axes = (None,) * len(ion.shape)

    # Each result depends on only one ion and one point. Shifting a parameter of all of them at once
    # therefore gives the derivative of every result.
    def shifted(shifts: Array) -> Array:
        weights, lambdas, (charge, Z, *point_shifts) = jnp.split(shifts, [ion.terms, 2 * ion.terms])
        leaves = (
            ion.Z + Z,
            ion.charge + charge,
            ion.weights + weights[batch_axes],
            ion.inverse_lengths + lambdas[batch_axes],
        )
        shifted_ion = jax.tree.unflatten(jax.tree.structure(ion), leaves)
        return function(shifted_ion, *map(jnp.add, point, point_shifts))

    no_shifts = jnp.zeros(2 * ion.terms + 2 + len(point))
    return np.moveaxis(np.asarray(jax.jacfwd(shifted)(no_shifts)), -1, 0)


def _parameter_values(ion: Ion, point: list[np.ndarray]) -> list[np.ndarray]:
    """The value of each parameter, ordered and shaped to broadcast against `_derivatives`."""
    of_ion = (*np.asarray(ion.weights).T, *np.asarray(ion.inverse_lengths).T, ion.charge, ion.Z)
    shape = ion.shape + (1,) * len(point)
    return [np.reshape(np.asarray(x), shape) for x in of_ion] + point


def sensitivity(
    ion: IonLike,
    electron_kev: Numbers,
    photon_kev: Numbers | None = None,
    theta: Numbers | None = None,
    model: str = "auto",
    *,
    fraction: Numbers | None = None,
    bound_electrons: bool = False,
    processes: Processes | None = None,
) -> xr.Dataset:
    """The derivatives of `ddcs`, or of `sdcs` if no angles are given, on the axes of `sweep`.

    With "auto" it gives a `DomainWarning` where the derivatives do not agree with partial waves:
    within 2 keV of k = T, and for T below 10 keV or above 30 MeV.

    Args:
        ion: One `Ion`, its name, or a batch of charge states along one axis.
        electron_kev, photon_kev: Vectors of energies in keV.
        theta: A vector of photon angles in radians.
        model: One of `MODELS`.
        fraction: A vector of k / T, in place of `photon_kev`.
        processes, bound_electrons: The emission processes, as for `ddcs`.

    Returns:
        A Dataset with the cross section, its `derivative` and its `log_derivative`, which is
        d ln sigma / d ln parameter. Both derivatives have a dimension `parameter`, which runs over
        each weight and inverse length, the charge, Z, both energies and the angle. The coordinate
        `parameter_unit` gives the parameters' units, and the attribute `held_fixed` says what is
        constant in each derivative.

    Example:
        >>> data = jb.sensitivity(jb.ion("H+", terms=1), 100.0, 1.0, 0.5, "born")
        >>> print(f"{data.log_derivative.sel(parameter='photon_kev').item():.1f}")
        -1.2
    """
    grid = Kinematics.of(electron_kev, photon_kev, fraction, theta)
    yukawa: Ion = resolved(ion)
    axes, point = _axes(yukawa, grid), grid.open_mesh()
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    function = _cross_section(grid, model, choice)
    _warn_where_untrusted(model, *point[:2])
    value, derivatives = np.asarray(function(yukawa, *point)), _derivatives(function, yukawa, point)
    changes = [
        x * derivative
        for x, derivative in zip(_parameter_values(yukawa, point), derivatives, strict=True)
    ]
    logarithmic = np.stack(changes) / np.where(value == 0, np.nan, value)

    (name, unit), units = grid.quantity, _parameter_units(yukawa.terms, grid.theta is not None)
    arrays = {
        name: (tuple(axes), value, {"units": unit}),
        "derivative": (
            ("parameter", *axes),
            derivatives,
            {"mixed_units": f"{unit} per parameter_unit"},
        ),
        "log_derivative": (("parameter", *axes), logarithmic, {"units": "1"}),
    }
    parameters = {"parameter": list(units), "parameter_unit": ("parameter", list(units.values()))}
    attributes = provenance("sensitivities") | {"model": model, "held_fixed": HELD_FIXED}
    attributes |= process_notes(names_of(choice), "bound_electrons")
    return xr.Dataset(arrays, coordinates(axes) | parameters, attributes)


def error_band(
    fit: Fit,
    electron_kev: Numbers,
    photon_kev: Numbers | None = None,
    theta: Numbers | None = None,
    model: str = "auto",
    *,
    fraction: Numbers | None = None,
    bound_electrons: bool = False,
    processes: Processes | None = None,
) -> xr.Dataset:
    """The cross section of a fitted ion on the axes of `sweep`, with the fit's propagated error.

    Args:
        fit: A `Fit` of one ion, or of charge states along one axis.
        electron_kev, photon_kev: Vectors of energies in keV.
        theta: A vector of photon angles in radians.
        model: One of `MODELS`.
        fraction: A vector of k / T, in place of `photon_kev`.
        processes, bound_electrons: The emission processes, as for `ddcs`.

    Returns:
        A Dataset with `ddcs` in barn / (keV sr), or `sdcs` in barn / keV if no angles are given.
        The variable `error` is one standard deviation in the same unit, from the fit's covariance.
    """
    grid = Kinematics.of(electron_kev, photon_kev, fraction, theta)
    axes, point = _axes(fit.ion, grid), grid.open_mesh()
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    function = _cross_section(grid, model, choice)
    _warn_where_untrusted(model, *point[:2])
    name, unit = grid.quantity
    values = {
        name: function(fit.ion, *point),
        "error": fit.error_band(lambda ion: function(ion, *point)),
    }
    arrays = {key: (tuple(axes), np.asarray(x), {"units": unit}) for key, x in values.items()}
    attributes = provenance("error band") | {"model": model}
    attributes |= process_notes(names_of(choice), "bound_electrons")
    return xr.Dataset(arrays, coordinates(axes), attributes)
