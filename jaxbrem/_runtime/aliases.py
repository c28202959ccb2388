"""Aliases for private methods that remain available under a released public name."""

from typing import Any, ClassVar


class HasAliases:
    """A base class that keeps each alias and its private name identical in every subclass.

    A user's subclass may therefore call or override either name.
    """

    _ALIASES: ClassVar[dict[str, str]] = {}  # from the released name to the private one

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        defined = dict(vars(cls))
        for alias, private in cls._ALIASES.items():
            if private in defined:
                setattr(cls, alias, defined[private])
            elif alias in defined:
                setattr(cls, private, defined[alias])
