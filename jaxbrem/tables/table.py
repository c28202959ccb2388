"""`CrossSectionTable`, the public interface of a table, which validates its arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers, Quantity
from .._runtime.device import tuning
from .._runtime.device.calls import map_points
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import is_traced, on_device
from .._runtime.display import html_table
from .._runtime.pytree import pytree
from ..files.text import PathName
from ..ions.elements import ion_labels
from . import lookups, moments, sampling
from .contents import TableContents
from .grid import Grid
from .splines import Splines

_CUTOFF = replace(checks.PHOTON, name="cutoff_kev")
_PRECISIONS = ("float32", "float64")


def _has_nan(result: Array) -> bool:
    xp = tuning.current().xp(result)
    with jax.ensure_compile_time_eval():
        return bool(xp.isnan(xp.asarray(result)).any())


def _require_range(grid: Grid, T: Any, k: Any, photon: Quantity) -> None:
    is_covered = (k > T) | lookups.covers_electron(grid, T)
    wanted = f"within the table, from {grid.min_kev:g} to {grid.max_kev:g} keV"
    checks.require(is_covered, "electron_kev", T, "keV", wanted)
    wanted = f"within the table, which starts at {grid.softest:g} of electron_kev"
    checks.require(lookups.covers_photon(grid, T, k), photon.name, k, "keV", wanted)


@partial(jax.jit, static_argnums=(1, 2))
def _uniform_pair(key: Array, shape: tuple[int, ...], dtype: Any) -> tuple[Array, Array]:
    """Two arrays of uniform numbers, shifted up by half a step so that neither 0 nor 1 occurs."""
    first, second = jax.random.uniform(key, (2, *shape), dtype) + float(jnp.finfo(dtype).eps) / 2
    return first, second


@pytree
@dataclass(frozen=True, eq=False, repr=False)
class CrossSectionTable(TableContents):
    """The cross sections of an ion or a batch as cubic splines, from `tabulate` or `load_table`.

    A table is an immutable pytree. The first axes of its leaves are the batch axes of the ions, and
    indexing the table selects ions. The batch axes also come first in every result, unless a method
    is given `index`. That argument assigns one ion to each point, as an index into the flattened
    batch.

    Outside the table's range a call raises `ValueError`, or gives NaN under `jit`, `vmap` or
    `grad`.

    Attributes:
        Z: The nuclear charge of each ion.
        charge: The net charge of each ion.
        max_error: For each ion, the largest relative error of `ddcs` against the model, measured at
            random points.
        rms_error: For each ion, the root mean square of the relative error at these points.
        model: The name of the tabulated model.
        processes: The names of the emission processes that the table includes.
        splines: The spline coefficients, which are internal.
        grids: The nodes of the splines, which are internal.
    """

    @property
    def min_kev(self) -> float:
        """The lowest kinetic energy of the electron, in keV."""
        return self.grids[0].min_kev

    @property
    def max_kev(self) -> float:
        """The highest kinetic energy of the electron, in keV."""
        return self.grids[0].max_kev

    def _is_concrete(self) -> bool:
        return all(isinstance(x, Array) for x in jax.tree.leaves(self)) and not is_traced(self)

    def _repr_html_(self) -> str | None:
        if not self._is_concrete():
            return None
        labels = ion_labels(self.Z, self.charge)
        errors = np.ravel(self.max_error), np.ravel(self.rms_error)
        title = (
            f'CrossSectionTable of model "{self.model}", {" + ".join(self.processes)}: '
            f"{self.min_kev:g} to {self.max_kev:g} keV, {self.dtype}, shape {self.shape}"
        )

        def row(i: int) -> list[str]:
            return [labels[i], *(f"{x[i]:.1e}" for x in errors)]

        return html_table(title, ("ion", "max_error", "rms_error"), len(labels), row)

    def __repr__(self) -> str:
        if not self._is_concrete():
            return f'CrossSectionTable(model="{self.model}", ...)'
        error = np.max(self.max_error, initial=0)
        added = "" if self.processes == ("nuclear",) else f", processes={self.processes}"
        return (
            f'CrossSectionTable(model="{self.model}"{added}, shape={self.shape}, '
            f"{self.min_kev:g} to {self.max_kev:g} keV, {self.dtype}, max_error={error:.1e})"
        )

    def __getitem__(self, key: Any) -> "CrossSectionTable":
        """The table of the selected ions."""
        positions = np.arange(prod(self.shape)).reshape(self.shape)
        chosen = (jnp.asarray(positions) if is_traced(key) else positions)[key]
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(self.shape) :])[chosen], self)

    def astype(self, dtype: Any) -> "CrossSectionTable":
        """A copy of the table that stores and computes in float32 or float64."""
        checks.require_choice("dtype", np.dtype(dtype).name, _PRECISIONS)
        cast = (
            Splines(*(x.astype(dtype) for x in part))._replace(angle=part.angle)
            for part in self.splines
        )
        return replace(self, splines=tuple(cast))

    def _converted(self, quantity: Quantity, value: Numbers) -> Any:
        if isinstance(value, Array) and value.dtype == self.dtype:
            return jnp.asarray(value, self.dtype)
        return quantity.converted(value, stays_on_device=tuning.current().xp(value) is jnp)

    def _arguments(self, index: Any, *given: tuple[Quantity, Numbers]) -> list[Any]:
        """The flat indices of the ions, followed by the given values in keV and radians."""
        values = {quantity.name: self._converted(quantity, x) for quantity, x in given}
        shapes = {name: x.shape for name, x in values.items()}
        if index is None:
            spread = self.shape + (1,) * len(checks.broadcast_shape(**shapes))
            return [np.arange(prod(self.shape)).reshape(spread), *values.values()]
        if isinstance(index, tuple) and len(self.shape) > 1:
            raise ValueError("index refers to the flattened batch: use numpy.ravel_multi_index")
        ions = index if isinstance(index, Array) else np.asarray(index)
        if ions.dtype.kind not in "iu" or np.ma.is_masked(index):
            raise ValueError(f"index must be whole numbers, got {index!r:.60}")
        checks.broadcast_shape(index=ions.shape, **shapes)
        return [ions.astype(int), *values.values()]

    def _raise_if_invalid(self, arguments: list[Any], *quantities: Quantity) -> None:
        """Raise ValueError if a concrete argument is invalid or outside the table's range."""
        ions, *values = map(checks.concrete, arguments)
        known = [x if is_traced(x) else x.astype(float) for x in values]
        count = prod(self.shape)
        checks.require((ions >= 0) & (ions < count), "index", ions, "", f"from 0 to {count - 1}")
        for quantity, value in zip(quantities, known, strict=True):
            quantity.check(value)
        if not is_traced(known[:2]):
            _require_range(self.grids[0], known[0], known[1], quantities[1])

    def _look_up(
        self, kernel: Any, shared: Any, index: Any, *given: tuple[Quantity, Numbers]
    ) -> Array:
        arguments = self._arguments(index, *given)
        result = map_points(kernel(self.grids), shared, *arguments)
        if is_traced(result) or _has_nan(result):
            self._raise_if_invalid(arguments, *(quantity for quantity, _ in given))
        return result

    @follows_its_data
    def ddcs(
        self, electron_kev: Numbers, photon_kev: Numbers, theta: Numbers, *, index: Any = None
    ) -> Array:
        """The doubly differential cross section, in barn / (keV sr).

        The energies are in keV and the angle is in radians. They broadcast against each other.
        """
        energies = (checks.ELECTRON, electron_kev), (checks.PHOTON, photon_kev)
        return self._look_up(
            lookups.DoublyDifferential, self._parts, index, *energies, (checks.THETA, theta)
        )

    @follows_its_data
    def sdcs(self, electron_kev: Numbers, photon_kev: Numbers, *, index: Any = None) -> Array:
        """`ddcs` integrated over all directions, in barn / keV. The energies in keV broadcast."""
        energies = (checks.ELECTRON, electron_kev), (checks.PHOTON, photon_kev)
        return self._look_up(lookups.SinglyDifferential, self._parts, index, *energies)

    @follows_its_data
    def total(self, electron_kev: Numbers, cutoff_kev: Numbers, *, index: Any = None) -> Array:
        """The cross section for emitting a photon above the cut-off, in barn.

        Both energies are in keV, and broadcast. The result is 0 for an electron below the cut-off.
        """
        energies = (checks.ELECTRON, electron_kev), (_CUTOFF, cutoff_kev)
        return self._look_up(lookups.Total, self._parts, index, *energies)

    @follows_its_data
    def legendre(
        self, electron_kev: Numbers, photon_kev: Numbers, degree: int, *, index: Any = None
    ) -> Array:
        """The Legendre moments sigma_l in barn / keV, along a last axis from l = 0 to `degree`.

        ddcs is the sum of (2 l + 1) / (4 pi) sigma_l P_l(cos theta), so sigma_0 is `sdcs`. The
        energies are in keV, and broadcast. The degree is static, and at most 5000.
        """
        highest = checks.count("degree", degree, 0, moments.HIGHEST_DEGREE)
        shared = self._parts, moments.rule(highest, self.grids, self.dtype)
        energies = (checks.ELECTRON, electron_kev), (checks.PHOTON, photon_kev)
        return jnp.moveaxis(self._look_up(moments.LegendreMoments, shared, index, *energies), 0, -1)

    @follows_its_data
    def sample(
        self, key: Array, electron_kev: Numbers, cutoff_kev: Numbers, *, index: Any = None
    ) -> tuple[Array, Array]:
        """Sample one photon above the cut-off for each electron: k in keV and theta in radians.

        `key` comes from `jax.random.key`. The energies are in keV, and broadcast. An electron at or
        below the cut-off cannot emit such a photon. It raises `ValueError`, or gives NaN under
        `jit`, `vmap` or `grad`.
        """
        if not isinstance(key, Array | np.ndarray):
            raise TypeError(f"key must be a key such as jax.random.key(0), not {key!r:.60}")
        arguments = self._arguments(index, (checks.ELECTRON, electron_kev), (_CUTOFF, cutoff_kev))
        shape = np.broadcast_shapes(*(x.shape for x in arguments))
        uniform = _uniform_pair(key, shape, self.dtype)
        photons = map_points(sampling.RandomPhotons(self.grids), self._parts, *arguments, *uniform)
        if is_traced(photons) or _has_nan(photons):
            self._raise_if_invalid(arguments, checks.ELECTRON, _CUTOFF)
            T, cutoff = map(checks.concrete, arguments[1:])
            checks.require(
                cutoff < T, "electron_kev", T, "keV", "above cutoff_kev to give a photon"
            )
        k, theta = jnp.unstack(photons)
        return k, theta

    def save(
        self,
        path: PathName,
        *,
        degree: int | None = None,
        cumulative: bool = False,
        notes: Mapping[str, object] | None = None,
        progress: bool | None = None,
    ) -> None:
        """Write the table atomically to a netCDF file. docs/tables.md describes the layout.

        Args:
            path: A file name that ends in .nc.
            degree: Add the Legendre moments at the nodes, up to this degree.
            cumulative: Add the cumulative distributions in k and in the angle at the nodes.
            notes: Additional global attributes.
            progress: Whether to show a progress bar. By default it is shown on a terminal.
        """
        from . import writing  # imported late: xarray is slow to import, and look-ups do not use it

        checks.switches(progress=progress)
        writing.write(path, self, writing.Extras.of(degree, cumulative), notes, progress)


def load_table(path: PathName) -> CrossSectionTable:
    """Load a table that `CrossSectionTable.save` or `jaxbrem table` wrote.

    Args:
        path: A netCDF file. A file that is damaged, edited or in a newer format raises
            `ValueError`.
    """
    from .reading import read

    return on_device(CrossSectionTable(**vars(read(path))))
