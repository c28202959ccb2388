"""The compiled programs that stay in memory.

XLA maps hundreds of regions for each, and crashes when Linux refuses the process any more.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from pathlib import Path

from jax.stages import Compiled

_MOST = 256
_FEWEST = 16  # more than one call needs, so that a process crowded by others does not thrash
_programs: OrderedDict[Hashable, Compiled] = OrderedDict()


def _mapping_limit() -> int:
    return int(Path("/proc/sys/vm/max_map_count").read_text())


def is_crowded() -> bool:
    """Whether the process has half of the memory mappings that it may have."""
    try:
        return 2 * Path("/proc/self/maps").read_bytes().count(b"\n") > _mapping_limit()
    except (OSError, ValueError):
        return False


def cached(make: Callable[..., Compiled], *key: Hashable) -> Compiled:
    """`make(*key)`, from memory if it is there. The programs used longest ago make room for it."""
    if key not in _programs:
        while len(_programs) >= _MOST or (len(_programs) >= _FEWEST and is_crowded()):
            _programs.popitem(last=False)
        _programs[key] = make(*key)
    _programs.move_to_end(key)
    return _programs[key]


def clear() -> None:
    _programs.clear()
