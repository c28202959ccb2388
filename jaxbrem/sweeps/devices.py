"""One chunk of a sweep, spread over JAX's devices and hosts."""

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
    whole, lanes = PartitionSpec(), PartitionSpec("lanes")
    sharded = jax.shard_map(
        variables.evaluate,
        mesh=mesh,
        in_specs=(whole, whole, lanes, lanes, PartitionSpec(None, "lanes")),
        out_specs=PartitionSpec(None, None, None, "lanes"),
        check_vma=False,
    )
    return jax.jit(sharded, out_shardings=NamedSharding(mesh, whole))


def evaluate(
    devices: Sequence[Any],
    variables: Variables,
    processes: ProcessSum,
    target: Target,
    T: Vector,
    k: Vector,
    theta: Vector | None,
) -> Vector:
    """With the axes (variable, charge, angle, lane), on every host."""
    if list(devices) == jax.local_devices()[:1]:
        return np.asarray(variables.evaluate(processes, target, T, k, theta))
    spare = -len(T) % len(devices)

    def pad_lanes(x: Vector) -> Vector:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, spare)], "edge")

    padded = jax.tree.map(pad_lanes, (T, k, theta))
    compiled = _sharded(Mesh(np.array(devices), ("lanes",)), variables, tuning.current())
    on_host = jax.tree.map(np.asarray, (processes, target))
    return np.asarray(compiled(*on_host, *padded))[..., : len(T)]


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
