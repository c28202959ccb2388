"""The choice of the device on which a call runs, and whose tuning it takes."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax

from .tracing import is_traced

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def default_device() -> Any:
    """The device of new arrays, which the user can choose with `jax.default_device`."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):  # the name of a platform
        return jax.local_devices(backend=chosen)[0]
    return chosen


def on_cpu() -> AbstractContextManager[Any]:
    """A context that runs JAX on the CPU, unless `JAX_PLATFORMS` has turned that backend off."""
    if default_device().platform == "cpu":
        return nullcontext()
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:
        return nullcontext()


def _other_device(arguments: Iterable[Any]) -> Any:
    """The one device to which the arrays are committed, or None if that is the default device."""
    leaves = jax.tree.leaves([x for x in arguments if not isinstance(x, list)])  # lists may be long
    arrays = [x for x in leaves if isinstance(x, jax.Array)]
    if is_traced(arrays):
        return None
    devices = {device for x in arrays if x.committed for device in x.devices()}
    return devices.pop() if len(devices) == 1 and devices != {default_device()} else None


def follows_its_data(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Run an eager call on the device to which its arrays are committed, as JAX's own do."""

    @wraps(function)
    def placed(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
        if (device := _other_device([*arguments, *options.values()])) is None:
            return function(*arguments, **options)
        with jax.default_device(device):
            return jax.device_put(function(*arguments, **options), device)

    return placed
