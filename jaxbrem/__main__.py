"""`python -m jaxbrem`."""

from .cli import main

raise SystemExit(main())
