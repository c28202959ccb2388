"""`sweep`: cross sections on a product of elements, charges, energies and angles."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from .. import checks, cross_sections, models
from ..checks import Numbers
from ..files import datasets
from ..files.destinations import DATASETS, check_destination
from ..files.output import provenance, switches, with_notes
from ..files.text import PathName
from ..numerics.types import Vector
from ..progress import tracked
from .checkpoint import Checkpoint, digest, program_digests
from .chunks import Chunking
from .devices import Hosts, Recipe, evaluate
from .grid import Ions, Kinematics, Species, coordinates

# From the index of an element, T, k and theta to an array with the axes (charge, angle, lane).
Compute = Callable[[int, Vector, Vector, Vector | None], Vector]


def _open_checkpoint(out: PathName, count: int, settings: dict[str, Any], lanes: int) -> Checkpoint:
    path = Path(out)
    check_destination("out", path, DATASETS)
    datasets.require_room("the sweep", count, path)
    return Checkpoint(path.with_name(path.name + ".partial"), settings, lanes)


def _partial_waves(
    species: Species, grid: Kinematics, tolerance: float, max_seconds: float, **options: Any
) -> Compute:
    from ..dirac import interface

    # A refusal comes before any work. The softest photon is the dearest.
    energies = np.broadcast_arrays(*grid.energies(slice(None), grid.photons.argmin()))
    least_angle = 0.0 if grid.theta is None else grid.theta.min()
    for ion in species.sources:
        for field in interface.potentials(ion):
            for T, k in zip(*energies, strict=True):
                interface.plans(
                    field, T, {k: least_angle} if k <= T else {}, tolerance, max_seconds
                )

    options |= {"tolerance": tolerance, "max_seconds": max_seconds}

    def compute(element: int, T: Vector, k: Vector, theta: Vector | None) -> Vector:
        ion = species.sources[element]
        values = (
            cross_sections.sdcs(ion, T, k, **options)
            if theta is None
            else cross_sections.ddcs(ion, T, k, theta, **options)
        )
        return np.reshape(values, (len(species.charges), -1, len(T)))

    return compute


def _fill(
    species: Species,
    chunking: Chunking,
    compute: Compute,
    hosts: Hosts,
    checkpoint: Checkpoint | None,
    progress: bool | None,
) -> Vector:
    result = np.empty((len(species.targets), len(species.charges), prod(chunking.grid.shape)))
    shape = (len(species.charges), chunking.depth, chunking.lanes)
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
        result[element][:, places] = values
    result[species.charges > species.Z[:, None]] = np.nan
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
    order: int = cross_sections.ORDER,
    tolerance: float = cross_sections.TOLERANCE,
    max_seconds: float = cross_sections.MAX_SECONDS,
    out: PathName | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool | None = None,
    notes: dict[str, Any] | None = None,
    bound_electrons: bool = False,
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
    """
    record = models.named(model)
    order = checks.count("order", order, 4, 256)
    bound_electrons = checks.switch("bound_electrons", bound_electrons)
    grid = Kinematics.of(electron_kev, photon_kev, fraction, theta)
    species = Species.of(ions, charge, screening, terms)
    devices = tuple(devices or jax.devices())
    hosts = Hosts(devices)
    axes = species.axes | grid.axes
    count = prod(map(len, axes.values()))
    datasets.require_room("the sweep", count)
    cross_sections.warn_outside_domain(
        species.Z, *grid.energies(slice(None), grid.photons.argmin())
    )

    attributes = provenance(grid.quantity[0]) | {"model": model, "screening": species.screening}
    attributes |= switches(bound_electrons=bound_electrons)
    if not record.is_fast:
        from ..dirac.interface import checked_limits

        tolerance, max_seconds = checked_limits(tolerance, max_seconds)
        attributes["tolerance"] = f"{tolerance:g}"
        chunking = Chunking.for_partial_waves(grid)
        compute = _partial_waves(
            species, grid, tolerance, max_seconds, model=model, bound_electrons=bound_electrons
        )
    else:
        attributes["order"], recipe = order, Recipe(record, order, bound_electrons)
        chunking = Chunking.of(grid, len(species.charges), len(devices), int(record.angles * order))

        def compute(element: int, /, *points: Any) -> Vector:
            return evaluate(devices, recipe, species.targets[element], *points)

    checkpoint = None
    if out is None:
        attributes |= notes or {}
    else:
        settings = (
            attributes | program_digests() | {name: digest(x) for name, x in grid.axes.items()}
        )
        potentials = [getattr(ion, "electrostatic_potential", None) for ion in species.sources]
        settings["ions"] = digest((species.targets, potentials))
        attributes = with_notes(attributes, notes)
        checkpoint = hosts.on_first(partial(_open_checkpoint, out, count, settings, chunking.lanes))
    lanes = int(hosts.from_first(checkpoint.lanes if checkpoint else chunking.lanes))
    values = _fill(species, replace(chunking, lanes=lanes), compute, hosts, checkpoint, progress)
    cross_sections.warn_if_negative(values, record)

    name, unit = grid.quantity
    data = xr.Dataset(
        {name: (tuple(axes), values.reshape([len(x) for x in axes.values()]), {"units": unit})},
        coordinates(axes) | {"Z": ("element", species.Z)},
        attributes,
    )
    if out is not None and checkpoint is not None:
        datasets.write_dataset(Path(out), data)
        checkpoint.remove()
    return data
