"""`python -m jaxbrem`."""

from .cli import program

raise SystemExit(program())
