"""`sweep`: cross sections on a product of elements, charges, energies and angles."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from .._inputs import checks
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from .._runtime.progress import tracked
from ..cross_sections import differential
from ..cross_sections.linear_polarization import by_partial_waves, warn_if_beyond_one
from ..files import datasets, formats
from ..files.destinations import DATASETS, check_destination
from ..files.output import provenance, switches, with_notes
from ..files.text import PathName
from ..ions.nucleus import RADIUS, natural_radius, sized
from ..processes.nuclear import models
from ..processes.nuclear.models import Model
from .checkpoint import Checkpoint, digest, program_digests
from .chunks import Chunking
from .devices import Hosts, Recipe, evaluate
from .grid import Ions, Kinematics, Species, coordinates

# From the index of an element, T, k and theta to the axes (variable, charge, angle, lane).
Compute = Callable[[int, Vector, Vector, Vector | None], Vector]
_ABOUT_ERROR = {"units": "1", "long_name": "one relative standard deviation against exact waves"}


def _open_checkpoint(out: PathName, count: int, settings: dict[str, Any], lanes: int) -> Checkpoint:
    path = Path(out)
    check_destination("out", path, DATASETS)
    formats.require_room("the sweep", count, path)
    return Checkpoint(path.with_name(path.name + ".partial"), settings, lanes)


def _partial_waves(
    species: Species,
    grid: Kinematics,
    radii_fm: list[Any],
    limits: dict[str, float],
    potential: str,
    recipe: Recipe,
) -> Compute:
    from ..dirac import interface

    # A refusal comes before any work. The softest photon is the dearest.
    energies = np.broadcast_arrays(*grid.softest())
    least_angle = 0.0 if grid.theta is None else grid.theta.min()
    for ion, radii in zip(species.sources, radii_fm, strict=True):
        for field in interface.potentials(ion, radii, potential):
            for T, k in zip(*energies, strict=True):
                interface.plans(field, T, {k: least_angle} if k <= T else {}, **limits)

    def compute(element: int, T: Vector, k: Vector, theta: Vector | None) -> Vector:
        ion, radii = species.sources[element], radii_fm[element]
        if radii is not None:
            radii = radii.reshape(ion.as_target().shape)
        options: dict[str, Any] = limits | {"bound_electrons": recipe.bound_electrons}
        if recipe.polarization:
            values: Any = by_partial_waves(ion, (T, k, theta), radii, potential, **options)
        else:
            options |= {"model": recipe.model.name, "potential": potential}
            if theta is None:
                values = [differential.sdcs(ion, T, k, nuclear_radius_fm=radii, **options)]
            else:
                values = [differential.ddcs(ion, T, k, theta, nuclear_radius_fm=radii, **options)]
        return np.reshape(values, (len(values), len(species.charges), -1, len(T)))

    return compute


def _fast_model(
    species: Species, radii_fm: list[Any], devices: Sequence[Any], recipe: Recipe
) -> Compute:
    def compute(element: int, T: Vector, k: Vector, theta: Vector | None) -> Vector:
        target = sized(species.targets[element], radii_fm[element])
        return evaluate(devices, recipe, target, T, k, theta)

    return compute


def _attributes(
    recipe: Recipe, grid: Kinematics, species: Species, radii_fm: list[Any]
) -> dict[str, Any]:
    attributes: dict[str, Any] = provenance(grid.quantity[0])
    attributes |= {"model": recipe.model.name, "screening": species.screening}
    attributes |= switches(bound_electrons=recipe.bound_electrons)
    if radii_fm[0] is not None:
        attributes[RADIUS.name] = " ".join(f"{x[0]:.10g}" for x in radii_fm)
    return attributes


def _fingerprint(grid: Kinematics, species: Species, variables: Iterable[str]) -> dict[str, Any]:
    """What a checkpoint must share with a sweep, beside the attributes, to be of use to it."""
    axes = {name: digest(x) for name, x in grid.axes.items()}
    potentials = [getattr(ion, "electrostatic_potential", None) for ion in species.sources]
    ions = digest((species.targets, potentials))
    return program_digests() | axes | {"ions": ions, "variables": " ".join(variables)}


def _radii_fm(record: Model, species: Species, radius_fm: Any, potential: str) -> list[Any]:
    """For each element, that of each of its charge states, or None for the model's own."""
    if isinstance(radius_fm, str):
        checks.require_choice("nuclear_radius_fm", radius_fm, ["natural"])
        radius_fm = natural_radius(species.Z)
    count = len(species.targets)
    radii = [None] if radius_fm is None else list(RADIUS.vector(radius_fm))
    if len(radii) not in (1, count):
        raise ValueError(f"{RADIUS.name} has {len(radii)} values for {count} element(s)")
    return [
        differential.checked_field(record, target, radius, potential)
        for target, radius in zip(species.targets, radii * (count // len(radii)), strict=True)
    ]


def _variables(recipe: Recipe, grid: Kinematics) -> dict[str, dict[str, str]]:
    """Their names and attributes, in the order of `Compute`."""
    name, unit = grid.quantity
    variables = {name: {"units": unit}}
    if recipe.model_error:
        if not recipe.model.is_corrected:
            raise ValueError(f'model_error is that of model="auto", not of "{recipe.model.name}"')
        variables["model_error"] = _ABOUT_ERROR
    if recipe.polarization:
        models.polarized(recipe.model.name)
        if grid.theta is None:
            raise ValueError("the polarization needs angles: give theta")
        variables["polarization"] = datasets.about_polarization("beam")
    return variables


def _fill(
    variables: int,
    species: Species,
    chunking: Chunking,
    compute: Compute,
    hosts: Hosts,
    checkpoint: Checkpoint | None,
    progress: bool | None,
) -> Vector:
    places_in_grid = prod(chunking.grid.shape)
    result = np.empty((variables, len(species.targets), len(species.charges), places_in_grid))
    shape = (variables, len(species.charges), chunking.depth, chunking.lanes)
    count = len(species.targets) * chunking.count
    for number in tracked(range(count), "sweep", progress if hosts.is_first else False):
        element, chunk = divmod(number, chunking.count)
        points, places = chunking.points(chunk)
        values = checkpoint.load(number, shape) if checkpoint else None
        if hosts.from_first(values is not None):
            values = hosts.from_first(np.zeros(shape) if values is None else values)
        else:
            values = compute(element, *points)
            if checkpoint and count > 1:
                checkpoint.store(number, values)
        result[:, element][..., places] = values
    result[:, species.charges > species.Z[:, None]] = np.nan
    return result


def sweep(
    ions: Ions,
    electron_kev: Numbers,
    photon_kev: Numbers | None = None,
    theta: Numbers | None = None,
    model: str = "auto",
    *,
    fraction: Numbers | None = None,
    charge: Numbers | str | None = None,
    screening: str = "fit",
    terms: int | None = None,
    order: int = differential.ORDER,
    tolerance: float = differential.TOLERANCE,
    max_seconds: float = differential.MAX_SECONDS,
    out: PathName | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool | None = None,
    notes: dict[str, Any] | None = None,
    bound_electrons: bool = False,
    nuclear_radius_fm: Numbers | str | None = None,
    potential: str = differential.POTENTIAL,
    model_error: bool = False,
    polarization: bool = False,
) -> xr.Dataset:
    """`ddcs`, or without angles `sdcs`, on the product of the axes that are given.

    The result has the dimensions element, charge, electron_kev, photon_kev or fraction, and theta.

    Args:
        ions: One element or several; or else one batch of charge states, or several.
        electron_kev: Kinetic energies in keV.
        photon_kev: Photon energies in keV.
        theta: Photon angles in radians.
        model: As for `ddcs`. "dirac" runs on one device.
        fraction: k / T, in place of `photon_kev`.
        charge: The charges of the elements, or "all". Where a charge is above Z the result is NaN.
        screening: As for `ion`.
        terms: As for `ion`.
        order: As for `ddcs`.
        tolerance: As for `ddcs`.
        max_seconds: As for `ddcs`.
        out: A .nc or .csv file. Until it is written, finished chunks are kept in the folder
            `<out>.partial`, and the same call goes on from there.
        devices: The JAX devices to share the work; by default all, on every host.
        progress: Whether to show a bar on standard error; by default only on a terminal.
        notes: More attributes for the Dataset. With `out`, all but numbers become text.
        bound_electrons: As for `ddcs`.
        nuclear_radius_fm: As for `ddcs`: one number, one for each element, or "natural".
        potential: As for `ddcs`.
        model_error: For "auto", add the variable `model_error`, relative to the cross section.
        polarization: Add the variable `polarization`. It needs `theta`.

    Example:
        >>> data = jb.sweep("Ar", [100, 1000], fraction=[0.2, 0.5], theta=0.1, charge="all")
        >>> dict(data.ddcs.sizes)
        {'element': 1, 'charge': 19, 'electron_kev': 2, 'fraction': 2, 'theta': 1}
        >>> data.ddcs.units
        'barn / (keV sr)'
    """
    record = models.named(model)
    order = differential.checked_order(order)
    bound_electrons = checks.switch("bound_electrons", bound_electrons)
    extras = checks.switch("model_error", model_error), checks.switch("polarization", polarization)
    recipe = Recipe(record, order, bound_electrons, *extras)
    grid = Kinematics.of(electron_kev, photon_kev, fraction, theta)
    variables = _variables(recipe, grid)
    species = Species.of(ions, charge, screening, terms)
    radii_fm = _radii_fm(record, species, nuclear_radius_fm, potential)
    devices = tuple(devices or jax.devices())
    hosts = Hosts(devices)
    axes = species.axes | grid.axes
    shape = [len(x) for x in axes.values()]
    count = prod(shape) * len(variables)
    formats.require_room("the sweep", count)
    differential.warn_outside_domain(species.Z, *grid.softest())

    attributes = _attributes(recipe, grid, species, radii_fm)
    if not record.is_fast:
        from ..dirac.interface import checked_limits

        tolerance, max_seconds = checked_limits(tolerance, max_seconds)
        attributes |= {"tolerance": f"{tolerance:g}", "potential": potential}
        limits = {"tolerance": tolerance, "max_seconds": max_seconds}
        chunking = Chunking.for_partial_waves(grid)
        compute = _partial_waves(species, grid, radii_fm, limits, potential, recipe)
    else:
        attributes["order"] = order
        chunking = Chunking.of(grid, len(species.charges), len(devices), int(record.angles * order))
        compute = _fast_model(species, radii_fm, devices, recipe)

    checkpoint = None
    if out is None:
        attributes |= notes or {}
    else:
        settings = attributes | _fingerprint(grid, species, variables)
        attributes = with_notes(attributes, notes)
        checkpoint = hosts.on_first(partial(_open_checkpoint, out, count, settings, chunking.lanes))
    lanes = int(hosts.from_first(checkpoint.lanes if checkpoint else chunking.lanes))
    chunking = replace(chunking, lanes=lanes)
    values = _fill(len(variables), species, chunking, compute, hosts, checkpoint, progress)
    differential.warn_if_negative(values[0], record)
    if recipe.polarization:
        warn_if_beyond_one(values[-1], record)

    arrays = {
        name: (tuple(axes), own.reshape(shape), about)
        for (name, about), own in zip(variables.items(), values, strict=True)
    }
    data = xr.Dataset(arrays, coordinates(axes) | {"Z": ("element", species.Z)}, attributes)
    if out is not None and checkpoint is not None:
        formats.write_dataset(Path(out), data)
        checkpoint.remove()
    return data
