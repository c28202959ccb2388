"""One chunk of a sweep, spread over JAX's devices and hosts."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._numerics.types import Vector
from .._runtime.device import tuning
from ..ions.target import Target
from ..processes.electron import ee_evaluation
from ..processes.nuclear import evaluation
from ..processes.nuclear.models import Model

Result = TypeVar("Result")
_MESSAGE_BYTES = 1024


class Recipe(NamedTuple):
    model: Model
    order: int
    bound_electrons: bool
    model_error: bool = False
    polarization: bool = False


def _on_one_device(recipe: Recipe, target: Target, T: Any, k: Any, theta: Any) -> Array:
    name = "sdcs" if theta is None else "ddcs"
    point = (T[None], k[None]) if theta is None else (T[None], k[None], theta)
    options: dict[str, Any] = {"model": recipe.model, "order": recipe.order}
    whole = nuclear = getattr(evaluation, name)(target, *point, **options)
    if recipe.bound_electrons:
        whole = nuclear + getattr(ee_evaluation, name)(ee_evaluation.partners(target), *point)
    variables = [whole]
    if recipe.model_error:  # only the nucleus's part has this error
        share = nuclear / jnp.where(whole == 0, 1.0, whole)
        variables.append(share * evaluation.model_error(target, *point))
    if recipe.polarization:
        degree = evaluation.polarization(target, *point, **options)
        if recipe.bound_electrons:
            hit = ee_evaluation.partners(target, polarized=True)
            degree = ee_evaluation.polarization_with(hit, nuclear, degree, *point)
        variables.append(degree)
    return jnp.stack(variables)


@cache
def _sharded(mesh: Mesh, recipe: Recipe, _: tuning.Tuning) -> Callable[..., Array]:
    whole, lanes = PartitionSpec(), PartitionSpec("lanes")
    sharded = jax.shard_map(
        partial(_on_one_device, recipe),
        mesh=mesh,
        in_specs=(whole, lanes, lanes, PartitionSpec(None, "lanes")),
        out_specs=PartitionSpec(None, None, None, "lanes"),
        check_vma=False,
    )
    return jax.jit(sharded, out_shardings=NamedSharding(mesh, whole))


def evaluate(
    devices: Sequence[Any],
    recipe: Recipe,
    target: Target,
    T: Vector,
    k: Vector,
    theta: Vector | None,
) -> Vector:
    """With the axes (variable, charge, angle, lane), on every host."""
    if list(devices) == jax.local_devices()[:1]:
        return np.asarray(_on_one_device(recipe, target, T, k, theta))
    spare = -len(T) % len(devices)

    def pad_lanes(x: Vector) -> Vector:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, spare)], "edge")

    padded = jax.tree.map(pad_lanes, (T, k, theta))
    compiled = _sharded(Mesh(np.array(devices), ("lanes",)), recipe, tuning.current())
    return np.asarray(compiled(jax.tree.map(np.asarray, target), *padded))[..., : len(T)]


class Hosts:
    """The processes that own some devices. The first one alone touches files."""

    def __init__(self, devices: Sequence[Any]) -> None:
        self.several = len({device.process_index for device in devices}) > 1
        self.is_first = not self.several or jax.process_index() == 0

    def from_first(self, value: Any) -> Any:
        return multihost_utils.broadcast_one_to_all(value) if self.several else value

    def on_first(self, work: Callable[[], Result]) -> Result | None:
        """Run `work` on the first host. If it refuses, every host raises its message."""
        result, refusal = None, None
        try:
            result = work() if self.is_first else None
        except (ValueError, TypeError, OSError) as error:
            refusal = error
        message = b"" if refusal is None else str(refusal).encode(errors="replace") or b"refused"
        sent = np.frombuffer(message[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES), np.uint8)
        received = bytes(np.asarray(self.from_first(sent), np.uint8)).strip()
        if received:
            raise refusal or ValueError(received.decode(errors="replace"))
        return result
