"""Evaluate one chunk of a sweep, sharded over JAX's devices and hosts."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._numerics.types import Vector
from .._runtime.device import tuning
from ..ions.target import Target
from ..processes.combination import ProcessSum
from .variables import Variables

Result = TypeVar("Result")
_MESSAGE_BYTES = 1024


@cache
def _sharded(mesh: Mesh, variables: Variables, _: tuning.Tuning) -> Callable[..., Array]:
    replicated, by_point = PartitionSpec(), PartitionSpec("points")
    sharded = jax.shard_map(
        variables.evaluate,
        mesh=mesh,
        in_specs=(replicated, replicated, by_point, by_point, PartitionSpec(None, "points")),
        out_specs=PartitionSpec(None, None, None, "points"),
        check_vma=False,
    )
    return jax.jit(sharded, out_shardings=NamedSharding(mesh, replicated))


def evaluate(
    devices: Sequence[Any],
    variables: Variables,
    processes: ProcessSum,
    target: Target,
    T: Vector,
    k: Vector,
    theta: Vector | None,
) -> Vector:
    """The values of a chunk on every host, with the axes (variable, charge, angle, point)."""
    if list(devices) == jax.local_devices()[:1]:
        return np.asarray(variables.evaluate(processes, target, T, k, theta))
    padding = -len(T) % len(devices)

    def pad_points(x: Vector) -> Vector:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, padding)], "edge")

    padded = jax.tree.map(pad_points, (T, k, theta))
    compiled = _sharded(Mesh(np.array(devices), ("points",)), variables, tuning.current())
    on_host = jax.tree.map(np.asarray, (processes, target))
    return np.asarray(compiled(*on_host, *padded))[..., : len(T)]


class Hosts:
    """The JAX processes to which the devices belong. Only the first reads and writes files."""

    def __init__(self, devices: Sequence[Any]) -> None:
        self.several = len({device.process_index for device in devices}) > 1
        self.is_first = not self.several or jax.process_index() == 0

    def from_first(self, value: Any) -> Any:
        return multihost_utils.broadcast_one_to_all(value) if self.several else value

    def on_first(self, work: Callable[[], Result]) -> Result | None:
        """Run `work` on the first host. If it raises an error, every host raises that message."""
        result, failure = None, None
        try:
            result = work() if self.is_first else None
        except (ValueError, TypeError, OSError) as error:
            failure = error
        message = b"" if failure is None else str(failure).encode(errors="replace") or b"refused"
        sent = np.frombuffer(message[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES), np.uint8)
        received = bytes(np.asarray(self.from_first(sent), np.uint8)).strip()
        if received:
            raise failure or ValueError(received.decode(errors="replace"))
        return result
