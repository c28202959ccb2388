"""An in-memory cache of compiled programs, with least-recently-used eviction.

XLA creates hundreds of memory mappings for each program, and crashes at Linux's limit on the
mappings of a process.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

_MAX_PROGRAMS = 256
_MIN_PROGRAMS = 16  # enough for any one call, even if other code has used up the mappings
_programs: OrderedDict[Hashable, Any] = OrderedDict()


def _mapping_limit() -> int:
    return int(Path("/proc/sys/vm/max_map_count").read_text())


def is_near_mapping_limit() -> bool:
    """Whether the process uses more than half of the memory mappings that Linux allows."""
    try:
        return 2 * Path("/proc/self/maps").read_bytes().count(b"\n") > _mapping_limit()
    except (OSError, ValueError):
        return False


def cached(make: Callable[..., Any], *key: Hashable) -> Any:
    """Return `make(*key)`, cached. The least recently used programs are evicted to make room."""
    if key not in _programs:
        while len(_programs) >= _MAX_PROGRAMS or (
            len(_programs) >= _MIN_PROGRAMS and is_near_mapping_limit()
        ):
            _programs.popitem(last=False)
        _programs[key] = make(*key)
    _programs.move_to_end(key)
    return _programs[key]


def clear() -> None:
    _programs.clear()
