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
from ..cross_sections.breakdown import warn_if_beyond_one, warn_if_negative
from ..cross_sections.domain import warn_outside_core, warn_outside_domain
from ..cross_sections.options import MAX_SECONDS, POTENTIAL, TOLERANCE, ModelOptions
from ..files import formats
from ..files.destinations import DATASETS, check_destination
from ..files.output import process_notes, provenance, with_notes
from ..files.text import PathName
from ..ions.nucleus import RADIUS, natural_radius
from ..processes.nuclear import models
from ..processes.nuclear.evaluation import ORDER
from ..processes.nuclear.precisions import DOUBLE
from ..processes.selection import Choice, Processes, from_released_flag, names_of, selected
from .checkpoint import Checkpoint, digest, process_digest, program_digests
from .chunks import Chunking
from .devices import Hosts, evaluate
from .grid import IonAxes, Ions, Kinematics, coordinates
from .variables import Variables

# Maps an element's index, T, k and theta to values with the axes (variable, charge, angle, point).
Compute = Callable[[int, Vector, Vector, Vector | None], Vector]


def _open_checkpoint(
    out: PathName, count: int, settings: dict[str, Any], chunk_size: int
) -> Checkpoint:
    path = Path(out)
    check_destination("out", path, DATASETS)
    formats.require_room("the sweep", count, path)
    return Checkpoint(path.with_name(path.name + ".partial"), settings, chunk_size)


def _attributes(
    options: ModelOptions, choice: Choice, grid: Kinematics, species: IonAxes, radii_fm: list[Any]
) -> dict[str, Any]:
    attributes: dict[str, Any] = provenance(grid.quantity[0])
    attributes |= {"model": options.model.name, "screening": species.screening}
    attributes |= process_notes(names_of(choice), "bound_electrons")
    if radii_fm[0] is not None:
        attributes[RADIUS.name] = " ".join(f"{x[0]:.10g}" for x in radii_fm)
    if options.precision is not DOUBLE:
        attributes["precision"] = options.precision.name
    if options.model.is_fast:
        return attributes | {"order": options.order}
    return attributes | {"tolerance": f"{options.tolerance:g}", "potential": options.potential}


def _fingerprint(
    grid: Kinematics, species: IonAxes, choice: Choice, variables: Iterable[str]
) -> dict[str, Any]:
    """The settings that must match for a checkpoint to be resumed, besides the attributes."""
    axes = {name: digest(x) for name, x in grid.axes.items()}
    potentials = [getattr(ion, "electrostatic_potential", None) for ion in species.sources]
    ions = digest((species.targets, potentials))
    settings = program_digests() | axes | {"ions": ions, "variables": " ".join(variables)}
    for index, entry in enumerate(x for x in choice if not isinstance(x, str)):
        settings[f"process {index}"] = process_digest(entry, species.targets, grid.electron_kev)
    return settings


def _radii_fm(options: ModelOptions, species: IonAxes, radius_fm: Any) -> list[Any]:
    """For each element, the nuclear radius of each charge state, or None for the default."""
    if isinstance(radius_fm, str):
        checks.require_choice("nuclear_radius_fm", radius_fm, ["natural"])
        radius_fm = natural_radius(species.Z)
    count = len(species.targets)
    radii = [None] if radius_fm is None else list(RADIUS.vector(radius_fm))
    if len(radii) not in (1, count):
        raise ValueError(f"{RADIUS.name} has {len(radii)} values for {count} element(s)")
    return list(map(options.radii_fm, species.targets, radii * (count // len(radii))))


def _chunked_evaluation(
    options: ModelOptions,
    choice: Choice,
    variables: Variables,
    grid: Kinematics,
    species: IonAxes,
    radii_fm: list[Any],
    devices: Sequence[Any],
) -> tuple[Chunking, Compute]:
    nuclear: list[Any] = list(
        map(options.nuclear_process, species.sources, species.targets, radii_fm)
    )
    if options.model.is_fast:
        angles = int(options.model.angles * options.order)
        chunking = Chunking.of(grid, len(species.charges), len(devices), angles)
    else:
        # Check the cost before any work is done. The softest photon is the most expensive.
        min_angle = 0.0 if grid.theta is None else grid.theta.min()
        for partial_waves in nuclear if "nuclear" in choice else ():
            partial_waves.require_affordable(*grid.softest(), min_angle)
        chunking, devices = Chunking.for_partial_waves(grid), jax.local_devices()[:1]

    def compute(element: int, T: Vector, k: Vector, theta: Vector | None) -> Vector:
        processes = selected(choice, nuclear[element])
        return evaluate(devices, variables, processes, species.targets[element], T, k, theta)

    return chunking, compute


def _fill(
    variables: int,
    species: IonAxes,
    chunking: Chunking,
    compute: Compute,
    hosts: Hosts,
    checkpoint: Checkpoint | None,
    progress: bool | None,
    dtype: type,
) -> Vector:
    grid_size = prod(chunking.grid.shape)
    result: Vector = np.empty(
        (variables, len(species.targets), len(species.charges), grid_size), dtype
    )
    shape = (variables, len(species.charges), chunking.angles_per_point, chunking.chunk_size)
    count = len(species.targets) * chunking.count
    for number in tracked(range(count), "sweep", progress if hosts.is_first else False):
        element, chunk = divmod(number, chunking.count)
        points, indices = chunking.points(chunk)
        values = checkpoint.load(number, shape) if checkpoint else None
        if hosts.from_first(values is not None):
            values = hosts.from_first(np.zeros(shape, dtype) if values is None else values)
        else:
            values = compute(element, *points).astype(dtype)
            if checkpoint and count > 1:
                checkpoint.store(number, values)
        result[:, element][..., indices] = values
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
    order: int = ORDER,
    tolerance: float = TOLERANCE,
    max_seconds: float = MAX_SECONDS,
    out: PathName | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool | None = None,
    notes: dict[str, Any] | None = None,
    bound_electrons: bool = False,
    nuclear_radius_fm: Numbers | str | None = None,
    potential: str = POTENTIAL,
    model_error: bool = False,
    polarization: bool = False,
    processes: Processes | None = None,
    precision: str = "double",
) -> xr.Dataset:
    """Compute `ddcs`, or `sdcs` if no angles are given, for every combination of the given axes.

    The Dataset has the dimensions element, charge, electron_kev, photon_kev or fraction, and theta.
    `ddcs` is in barn / (keV sr), and `sdcs` in barn / keV.

    Args:
        ions: One or several elements, or one or several batches of charge states.
        electron_kev: Kinetic energies in keV.
        photon_kev: Photon energies in keV.
        theta: Photon angles in radians.
        model: The model, as for `ddcs`. "dirac" runs on one device.
        fraction: k / T, in place of `photon_kev`.
        charge: The charges of the elements, or "all". Where a charge is above Z the result is NaN.
        screening, terms: The screening model and its number of terms, as for `ion`.
        order, tolerance, max_seconds, potential, precision: As for `ddcs`.
        out: A .nc or .csv file to write. Until it is written, finished chunks are saved in the
            folder `<out>.partial`, from which the same call resumes after an interruption.
        devices: The JAX devices to use. The default is all devices on every host.
        progress: Whether to show a progress bar on standard error. By default it is shown on a
            terminal.
        notes: Additional attributes for the Dataset. With `out`, any value other than a number, a
            vector of numbers or a list of strings is converted to text.
        processes, bound_electrons: The emission processes, as for `ddcs`.
        nuclear_radius_fm: The nuclear radius, as for `ddcs`. It is one number, one number for each
            element, or "natural".
        model_error: For "auto", add the variable `model_error`, relative to the cross section.
        polarization: Add the variable `polarization`, the degree of linear polarization. It needs
            `theta`.

    Example:
        >>> data = jb.sweep("Ar", [100, 1000], fraction=[0.2, 0.5], theta=0.1, charge="all")
        >>> dict(data.ddcs.sizes)
        {'element': 1, 'charge': 19, 'electron_kev': 2, 'fraction': 2, 'theta': 1}
        >>> data.ddcs.units
        'barn / (keV sr)'
    """
    checks.switches(progress=progress)
    choice = from_released_flag(processes, "bound_electrons", bound_electrons)
    settings = order, "quadrature", tolerance, max_seconds, potential, precision
    options = ModelOptions.checked(models.named(model), *settings)
    options.check_processes(choice)
    extras = {"model_error": model_error, "polarization": polarization}
    variables = Variables(tuple(name for name, on in extras.items() if checks.switch(name, on)))
    with options.precision.reading_inputs():
        grid = Kinematics.of(electron_kev, photon_kev, fraction, theta)
        variables.check(options.model, choice, grid)
        species = IonAxes.of(ions, charge, screening, terms)
        radii_fm = _radii_fm(options, species, nuclear_radius_fm)
    devices = tuple(devices or jax.devices())
    hosts = Hosts(devices)
    axes, described = species.axes | grid.axes, variables.attributes(grid)
    shape = [len(x) for x in axes.values()]
    count = prod(shape) * len(described)
    formats.require_room("the sweep", count)
    warn_outside_domain(species.Z, *grid.softest())
    warn_outside_core(options.precision, *grid.softest())

    attributes = _attributes(options, choice, grid, species, radii_fm)
    chunking, compute = _chunked_evaluation(
        options, choice, variables, grid, species, radii_fm, devices
    )
    checkpoint = None
    if out is None:
        attributes |= notes or {}
    else:
        record = (
            attributes | _fingerprint(grid, species, choice, described) | {"precision": precision}
        )
        attributes = with_notes(attributes, notes)
        checkpoint = hosts.on_first(
            partial(_open_checkpoint, out, count, record, chunking.chunk_size)
        )
    chunk_size = int(hosts.from_first(checkpoint.chunk_size if checkpoint else chunking.chunk_size))
    chunking = replace(chunking, chunk_size=chunk_size)
    values = _fill(
        len(described),
        species,
        chunking,
        compute,
        hosts,
        checkpoint,
        progress,
        options.precision.dtype,
    )
    warn_if_negative(values[0], options.model)
    if "polarization" in described:
        warn_if_beyond_one(values[-1], options.model)

    arrays = {
        name: (tuple(axes), array.reshape(shape), metadata)
        for (name, metadata), array in zip(described.items(), values, strict=True)
    }
    data = xr.Dataset(arrays, coordinates(axes) | {"Z": ("element", species.Z)}, attributes)
    if out is not None and checkpoint is not None:
        formats.write_dataset(Path(out), data)
        checkpoint.remove()
    return data
