"""Electron-ion bremsstrahlung for atoms in any state of ionization, in JAX."""

import os
import sys

import lazy_loader

from ._runtime import fingerprint  # noqa: F401  (records the files' state before other modules load)

# Names load on first use (see __init__.pyi), so that `jaxbrem --help` need not wait for JAX.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
