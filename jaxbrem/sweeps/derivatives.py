"""Sensitivities of a cross section to everything that it depends on."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from .. import cross_sections, models
from ..checks import Numbers
from ..files.output import provenance, switches
from ..fitting.result import Fit
from ..ions.target import checked_target
from ..ions.yukawa import Ion
from .grid import Kinematics, coordinates

HELD_FIXED = (
    "charge: Z, the weights and the lengths are fixed, so the cloud loses electrons and keeps its "
    "shape. Z: the net charge and the shape are fixed. A weight: all are rescaled to sum to one. "
    "electron_kev: the photon energy is fixed, not k/T."
)


def _cross_section(grid: Kinematics, model: str, bound_electrons: bool) -> Callable[..., Array]:
    if not models.named(model).is_fast:
        raise ValueError(f'model="{model}" has no derivatives: use model="auto"')
    function: Callable[..., Array] = (
        cross_sections.sdcs if grid.theta is None else cross_sections.ddcs
    )
    return partial(function, model=model, bound_electrons=bound_electrons)


def _axes(ion: Ion, grid: Kinematics) -> dict[str, np.ndarray]:
    if not isinstance(checked_target(ion), Ion) or len(ion.shape) > 1:
        raise ValueError("expected one Ion, or a batch of charge states along one axis")
    return ({"charge": np.asarray(ion.charge)} if ion.shape else {}) | grid.axes


def sensitivity(
    ion: Ion,
    electron_kev: Numbers,
    photon_kev: Numbers | None = None,
    theta: Numbers | None = None,
    model: str = "auto",
    *,
    fraction: Numbers | None = None,
    bound_electrons: bool = False,
) -> xr.Dataset:
    """The derivatives of `ddcs`, or without angles of `sdcs`, on the axes of `sweep`.

    `derivative` and `log_derivative` (d ln sigma / d ln parameter) have a dimension `parameter`:
    each weight and inverse length, the charge, Z, both energies and the angle. The attribute
    `held_fixed` says what stays constant in each.
    """
    grid = Kinematics.of(electron_kev, photon_kev, fraction, theta)
    axes, point, function = (
        _axes(ion, grid),
        grid.open_mesh(),
        _cross_section(grid, model, bound_electrons),
    )
    value = np.asarray(function(ion, *point))

    terms = range(1, ion.terms + 1)
    units = {f"weight_{i}": "1" for i in terms} | {f"inverse_length_{i}": "1/bohr" for i in terms}
    units |= {"charge": "e", "Z": "e", "electron_kev": "keV", "photon_kev": "keV"}
    units |= {} if grid.theta is None else {"theta": "rad"}

    # Each result depends on one ion and one point, so one shift of them all gives every slope.
    def shifted(shifts: Array) -> Array:
        weights, lambdas, (charge, Z, *moves) = jnp.split(shifts, [ion.terms, 2 * ion.terms])
        front = (None,) * len(ion.shape)
        leaves = (
            ion.Z + Z,
            ion.charge + charge,
            ion.weights + weights[front],
            ion.inverse_lengths + lambdas[front],
        )
        return function(
            jax.tree.unflatten(jax.tree.structure(ion), leaves), *map(jnp.add, point, moves)
        )

    slopes = np.moveaxis(np.asarray(jax.jacfwd(shifted)(jnp.zeros(len(units)))), -1, 0)
    of_ion = (*np.asarray(ion.weights).T, *np.asarray(ion.inverse_lengths).T, ion.charge, ion.Z)
    sizes = [np.reshape(np.asarray(x), ion.shape + (1,) * len(grid.shape)) for x in of_ion] + point
    logarithmic = np.stack([x * slope for x, slope in zip(sizes, slopes, strict=True)]) / np.where(
        value == 0, np.nan, value
    )

    name, unit = grid.quantity
    return xr.Dataset(
        {
            name: (tuple(axes), value, {"units": unit}),
            "derivative": (
                ("parameter", *axes),
                slopes,
                {"mixed_units": f"{unit} per parameter_unit"},
            ),
            "log_derivative": (("parameter", *axes), logarithmic, {"units": "1"}),
        },
        coordinates(axes)
        | {"parameter": list(units), "parameter_unit": ("parameter", list(units.values()))},
        provenance("sensitivities")
        | {"model": model, "held_fixed": HELD_FIXED}
        | switches(bound_electrons=bound_electrons),
    )


def error_band(
    fit: Fit,
    electron_kev: Numbers,
    photon_kev: Numbers | None = None,
    theta: Numbers | None = None,
    model: str = "auto",
    *,
    fraction: Numbers | None = None,
    bound_electrons: bool = False,
) -> xr.Dataset:
    """A fitted ion's cross section on the axes of `sweep`, and its `error` from the covariance."""
    grid = Kinematics.of(electron_kev, photon_kev, fraction, theta)
    axes, point, function = (
        _axes(fit.ion, grid),
        grid.open_mesh(),
        _cross_section(grid, model, bound_electrons),
    )
    name, unit = grid.quantity
    values = {
        name: function(fit.ion, *point),
        "error": fit.error_band(lambda ion: function(ion, *point)),
    }
    return xr.Dataset(
        {key: (tuple(axes), np.asarray(x), {"units": unit}) for key, x in values.items()},
        coordinates(axes),
        provenance("error band") | {"model": model} | switches(bound_electrons=bound_electrons),
    )
