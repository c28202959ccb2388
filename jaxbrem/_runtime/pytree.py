"""Registration of classes as JAX pytrees."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from enum import Enum
from typing import Any, TypeVar

import jax

Kind = TypeVar("Kind", bound=type)
Static = tuple[tuple[str, Any], ...]
# From an instance to the names of its traced attributes, and its static attributes.
Split = Callable[[Any], tuple[Sequence[str], Static]]

STATIC = {"static": True}  # the metadata of a dataclass field that is not traced

_registered: set[type] = set()


def _register(kind: type, split: Split) -> None:
    def flatten(node: Any) -> tuple[list[Any], Any]:
        names, static = split(node)
        return [getattr(node, name) for name in names], (names, static)

    def flatten_with_keys(node: Any) -> tuple[list[tuple[Any, Any]], Any]:
        children, layout = flatten(node)
        return list(zip(map(jax.tree_util.GetAttrKey, layout[0]), children, strict=True)), layout

    def unflatten(layout: Any, children: Any) -> Any:
        # `__init__` is skipped, since JAX also builds instances from gradients and placeholders.
        names, static = layout
        node: Any = object.__new__(kind)
        vars(node).update(zip(names, children, strict=True))
        vars(node).update(static)
        return node

    _registered.add(kind)
    jax.tree_util.register_pytree_with_keys(kind, flatten_with_keys, unflatten, flatten)


def pytree(kind: Kind) -> Kind:
    """Register a dataclass. Its fields are traced, except those with the metadata `STATIC`."""
    static = _static_fields(kind)
    traced = tuple(field.name for field in fields(kind) if field.name not in static)
    _register(kind, lambda node: (traced, tuple([(name, getattr(node, name)) for name in static])))
    return kind


def _static_fields(kind: type) -> list[str]:
    declared = getattr(kind, "__dataclass_fields__", {})
    return [name for name, field in declared.items() if field.metadata.get("static")]


def _split_attributes(node: Any) -> tuple[Sequence[str], Static]:
    def is_static(name: str, value: Any) -> bool:
        is_function = callable(value) and jax.tree_util.all_leaves([value])
        return (
            isinstance(value, str | bool | Enum)
            or is_function
            or name in _static_fields(type(node))
        )

    static = {name: value for name, value in vars(node).items() if is_static(name, value)}
    return tuple(name for name in vars(node) if name not in static), tuple(static.items())


def is_jaxbrem_class(kind: type) -> bool:
    """Whether jaxbrem defines the class, as opposed to a user."""
    return kind.__module__.partition(".")[0] == "jaxbrem"


class Subclassable:
    """A base class whose subclasses in users' code are pytrees without any decorator.

    Their attributes are traced, except for text, booleans and functions. Registration waits for the
    first instance, so that users can still register a subclass with JAX themselves.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_jaxbrem_class(cls) and cls.__new__ is object.__new__:
            cls.__new__ = staticmethod(_registered_instance)  # type: ignore[method-assign,assignment]


def _registered_instance(kind: type, *_: Any, **__: Any) -> Any:
    if kind not in _registered:
        with suppress(ValueError):  # the user has registered it with JAX
            _register(kind, _split_attributes)
    if kind in _registered and getattr(kind, "__slots__", None):
        raise TypeError(f"{kind.__name__} must not have slots: remove __slots__ or slots=True")
    return object.__new__(kind)


def with_attributes(node: Any, **changes: Any) -> Any:
    """A copy of an immutable pytree with some attributes replaced, without validation."""
    copy = object.__new__(type(node))
    vars(copy).update(vars(node), **changes)
    return copy
