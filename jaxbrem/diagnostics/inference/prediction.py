"""`Prediction`: a user's function from a pytree of parameters to counts, on flat NumPy vectors."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from ..._inputs import checks
from ..._inputs.arrays import as_float64
from ..._numerics.types import Vector

MAX_PARAMETERS = 2000
_AGREEMENT = 1e-9


class _Identity:
    """Compares a function by identity, since it need not be hashable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __hash__(self) -> int:
        return id(self.function)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.function is self.function


@lru_cache(maxsize=4)
def _compiled(predict: _Identity) -> Callable[[Any], tuple[Array, Array]]:
    """The Jacobian and the counts. Fits of many spectra with one function compile only once."""

    @jax.jit
    def linearized(parameters: Any) -> tuple[Array, Array]:
        flat, unflattened = ravel_pytree(parameters)

        def twice(x: Array) -> tuple[Array, Array]:
            return (jnp.ravel(predict.function(unflattened(x))),) * 2

        return jax.jacfwd(twice, has_aux=True)(flat)

    return linearized


class Prediction:
    def __init__(self, predict: Callable[[Any], Any], start: Any, shape: tuple[int, ...]) -> None:
        if not callable(predict):
            raise TypeError(f"predict must be a function of the parameters, not {predict!r:.60}")
        paths, self._structure = jax.tree.flatten_with_path(start)
        leaves = [as_float64(f"start{jax.tree_util.keystr(path)}", x) for path, x in paths]
        self._shapes, self._predict = [x.shape for x in leaves], predict
        self.start = np.concatenate([np.zeros(0), *map(np.ravel, leaves)])
        if not 0 < len(self.start) <= MAX_PARAMETERS:
            raise ValueError(
                f"start must hold 1 to {MAX_PARAMETERS} numbers, not {len(self.start)}"
            )
        checks.require(np.isfinite(self.start), "start", self.start, "", "finite")
        self.names = [
            (jax.tree_util.keystr(path, simple=True, separator=".") or "start")
            + (f"{list(index)}" if index else "")
            for (path, _), shape in zip(paths, self._shapes, strict=True)
            for index in np.ndindex(shape)
        ]
        self._last: tuple[bytes, Vector, Vector] | None = None
        counts = self.eager(self.start)
        if counts.shape != shape:
            raise ValueError(
                f"predict gives the shape {counts.shape}, but counts has the shape {shape}"
            )
        checks.require(np.isfinite(counts), "predict(start)", counts, "", "finite")
        if not self.is_current(self.start, counts):
            self.recompile()

    def tree(self, flat: Vector) -> Any:
        """Numbers in the structure of `start`, with a float for each scalar."""
        parts = np.split(flat, np.cumsum([np.prod(x, dtype=int) for x in self._shapes])[:-1])
        leaves = [
            x.reshape(shape) if shape else x.item()
            for x, shape in zip(parts, self._shapes, strict=True)
        ]
        return jax.tree.unflatten(self._structure, leaves)

    def eager(self, flat: Vector) -> Vector:
        """The counts from a call that is not traced, and so validates and warns."""
        return np.asarray(self._predict(jax.tree.map(jnp.asarray, self.tree(flat))), float)

    def is_current(self, flat: Vector, counts: Vector) -> bool:
        """Whether the compiled function gives these counts. A global value may be stale."""
        compiled = self(flat)[0]
        return compiled.size == counts.size and np.allclose(
            compiled, counts.ravel(), _AGREEMENT, _AGREEMENT**2 * np.max(np.abs(counts))
        )

    def recompile(self) -> None:
        _compiled.cache_clear()
        self._last = None

    def __call__(self, flat: Vector) -> tuple[Vector, Vector]:
        """The counts as a vector, and their Jacobian."""
        if self._last is None or self._last[0] != flat.tobytes():
            jacobian, counts = _compiled(_Identity(self._predict))(
                jax.tree.map(np.asarray, self.tree(flat))
            )
            self._last = flat.tobytes(), np.asarray(counts, float), np.asarray(jacobian, float)
        return self._last[1:]
