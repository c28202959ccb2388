"""The noise floor of the solver, which shows far beyond the range or behind an opaque slab."""

from typing import Any

from ..._runtime.device.tracing import array_module

_FLOOR = 1e-6


def without_undershoot(values: Any, scale: Any) -> Any:
    """Set values to 0 if they are negative by a negligible fraction of `scale`."""
    is_noise = (values < 0) & (-values < _FLOOR * scale)
    return array_module((values, scale)).where(is_noise, 0.0, values)
