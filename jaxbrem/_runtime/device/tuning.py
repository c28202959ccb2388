"""Settings for each kind of device: chunk sizes, parallelism and compiler optimisation.

A CPU is fastest with chunks that fit its cache, one for each core. A GPU is fastest with chunks as
large as its memory allows, and with few transfers to the host. JAXBREM_TUNING selects the settings
of either device on any backend.
"""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial, wraps
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .placement import default_device

DEFAULT_MEMORY_GB = 0.5  # on a device that does not report its memory, such as a CPU
_CARD_FRACTION = 0.25  # of the memory that JAX may use on a card
# Not powers of two: rows of 2^n bytes compete for the same cache sets.
_CPU_CHUNK, _SMALL_CPU_CHUNK = 168, 52
# Inside a user's jitted function only XLA can use several cores, and it splits only longer loops.
_TRACED_CPU_CHUNK, _TRACED_DERIVATIVE_CHUNK = 600, 264
_SMALL_CHUNKS = 6  # a call of up to this many small chunks counts as small
_ROWS = 28  # chunks per call from Python, whose overhead is that of one cheap chunk
# Up to this many intermediate values, optimising takes far longer than the call.
_QUICK_VALUES = 4e6
_HOST_SIZE = 2**16  # up to this size, an array on a GPU is checked, split and joined on the host


class Load(NamedTuple):
    """The cost of one entry of a call, which sets the chunk size."""

    values: int  # intermediate numbers, if none of them is fused away
    points: int = 1  # the number of points into which the kernel expands the entry
    copies: int = 1  # copies of the intermediate values: more than one for derivatives


class ChunkPlan(NamedTuple):
    size: int  # entries in a chunk
    rows: int  # the maximum number of chunks in one run of the program
    rows_at_once: int  # the number used, which may be lower to balance the threads
    is_quick: bool  # compile without optimising


@dataclass(frozen=True)
class Tuning:
    is_cpu: bool
    memory_bytes: int  # the budget for intermediate arrays

    def xp(self, *values: Any) -> ModuleType:
        """The array module for light work on these values, such as splitting them into chunks.

        NumPy compiles nothing for a new shape. JAX takes only large arrays that are on a GPU.
        """
        is_large = any(isinstance(x, jax.Array) and x.size > _HOST_SIZE for x in values)
        return jnp if is_large and not self.is_cpu else np

    @property
    def threads(self) -> int:
        if not self.is_cpu:
            return 1
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1

    def now(self) -> AbstractContextManager[Any]:
        """A context in which `xp` evaluates concrete arrays eagerly, even inside a trace."""
        return nullcontext() if self.is_cpu else jax.ensure_compile_time_eval()

    def items_in_budget(self, values: int) -> int:
        """How many items of `values` floats fit the memory budget, as a power of two."""
        return 1 << max(self.memory_bytes // (8 * values), 1).bit_length() - 1

    def unrolls(self, points: int) -> bool:
        """Whether a short loop with a long body is worth unrolling."""
        return points > _SMALL_CPU_CHUNK or not self.is_cpu

    def _chunk_limit(self, cpu_points: int, load: Load) -> int:
        return min(-(-cpu_points // load.points), self.items_in_budget(load.values * load.copies))

    def chunk(self, load: Load) -> int:
        """The maximum number of entries that a traced loop evaluates at once."""
        if not self.is_cpu:
            return max(self.memory_bytes // (8 * load.values * load.copies), 1)
        return self._chunk_limit(
            _TRACED_CPU_CHUNK if load.copies == 1 else _TRACED_DERIVATIVE_CHUNK, load
        )

    def plan(self, count: int, load: Load) -> ChunkPlan:
        """Choose the chunks for `count` entries, from few sizes so that programs are reused."""
        if not self.is_cpu:
            most = self.items_in_budget(load.values * load.copies)
            return ChunkPlan(min(1 << (count - 1).bit_length(), most), 1, 1, False)
        small = min(max(_SMALL_CPU_CHUNK // load.points, 1), self.chunk(load))
        if count <= small * _SMALL_CHUNKS:
            is_one_point = count == 1 and load.points == 1
            size, most = (1, 1) if is_one_point else (small, small * _SMALL_CHUNKS)
            return ChunkPlan(size, 1, 1, most * load.values <= _QUICK_VALUES)
        size = self._chunk_limit(_CPU_CHUNK, load)
        chunks = -(-count // size)
        runs = self.threads * -(-chunks // (self.threads * _ROWS))
        return ChunkPlan(size, _ROWS, -(-chunks // runs), False)


@cache
def _default_budget_gb(device: Any) -> float:
    limit = (device.memory_stats() or {}).get("bytes_limit")
    return _CARD_FRACTION * limit / 1e9 if limit and device.platform != "cpu" else DEFAULT_MEMORY_GB


def current() -> Tuning:
    name = os.environ.get("JAXBREM_TUNING", "").strip().lower()
    if name not in ("", "cpu", "gpu"):
        raise ValueError(f"JAXBREM_TUNING = {name!r}: it must be cpu or gpu")
    device = default_device()
    budget = os.environ.get("JAXBREM_MEMORY_GB") or _default_budget_gb(device)
    try:
        memory_bytes = int(float(budget) * 1e9)
    except (ValueError, OverflowError):
        memory_bytes = 0
    if memory_bytes <= 0:
        raise ValueError(f"JAXBREM_MEMORY_GB = {budget!r}: it must be a positive number")
    return Tuning((name or device.platform) == "cpu", memory_bytes)


def tuned_jit(function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> Any:
    """`jax.jit` for a function that reads the `current` tuning. A new tuning traces it again.

    It compiles even under `jax.disable_jit`, because the loops are too slow without compilation.
    """

    @partial(jax.jit, static_argnums=(0, *(i + 1 for i in static_argnums)))
    def compiled(_: Tuning, *arguments: Any) -> Any:
        return function(*arguments)

    @wraps(function)
    def tuned(*arguments: Any) -> Any:
        with jax.disable_jit(False):
            return compiled(current(), *arguments)

    return tuned


def unrolled(on_cpu: int = 1) -> int | bool:
    """The option `unroll` of a short loop. On a GPU the host would launch each of its steps."""
    return on_cpu if current().is_cpu else True


def map_items(function: Callable[[Any], Any], items: Any, values: int = 0) -> Any:
    """Map `function` over the first axis: sequentially on a CPU, and vectorised on a GPU.

    `values` is the number of intermediate values for one item. Leave it at 0 if the caller has
    already made sure that all items fit in memory.
    """
    tuning, count = current(), len(jax.tree.leaves(items)[0])
    if tuning.is_cpu:
        return jax.lax.map(function, items)
    if not values or count <= tuning.items_in_budget(values):
        return jax.vmap(function)(items)
    return jax.lax.map(function, items, batch_size=tuning.items_in_budget(values))
