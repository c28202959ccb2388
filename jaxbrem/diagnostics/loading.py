"""`load_view`."""

from typing import Any

from ..files.text import PathName
from .cameras.camera import Camera
from .views.point import PointView
from .views.storage import SavedView
from .views.target import TargetView

_BY_KIND: dict[str, Any] = {"point": PointView, "target": TargetView, "camera": Camera}


def load_view(path: PathName) -> PointView | TargetView | Camera:
    """Read a view that its method `save` has written. A damaged file raises ValueError.

    Args:
        path: A netCDF file.
    """
    saved = SavedView.read(path)
    if (kind := saved.notes["view"]) not in _BY_KIND:
        raise ValueError(f"{path} holds a view of the unknown kind {kind!r:.40}: upgrade jaxbrem")
    return _BY_KIND[kind]._loaded(saved)
