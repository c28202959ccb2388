"""A folder of finished chunks, from which an interrupted sweep goes on."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._numerics.types import Vector
from .._runtime.fingerprint import package_digest
from ..files.output import provenance, replacing, require_readable
from ..ions.target import Target
from ..processes.base import Process
from ..theory import correction

_OWN_FILE = re.compile(r"\.?(settings|chunk_\d+)(\.\w+\.tmp)?\.(json|npy)")


def digest(tree: Any) -> str:
    """A fingerprint of a pytree: every number, and static parts such as an ion's exponent."""
    leaves, structure = jax.tree.flatten(tree)
    arrays = (np.asarray(leaf, float) for leaf in leaves)
    content = b"".join(str(x.shape).encode() + x.tobytes() for x in arrays)
    return hashlib.sha256(str(structure).encode() + content).hexdigest()


def process_digest(process: Process, targets: Sequence[Target], electron_kev: Vector) -> str:
    """A fingerprint of a user's process. Sample values stand for its code, which may be edited."""
    T = np.geomspace(electron_kev.min(), electron_kev.max(), 4)[:, None, None]
    point = T, T * np.array([0.01, 0.3, 0.9])[None, :, None], np.array([[[0.05, 1.0, 2.5]]])
    samples = [process.stokes(ions, *point).parameters for ions in targets]
    # Single precision hides the differences in rounding between machines.
    return digest((jax.tree.leaves(process), np.asarray(samples, np.float32)))


def program_digests() -> dict[str, str]:
    """Fingerprints of the code and the tables, which can change under one version number."""
    return {
        "code": package_digest(".py"),
        "shipped tables": digest(correction.networks()) + package_digest(".npz"),
    }


class Checkpoint:
    def __init__(self, folder: Path, settings: dict[str, Any], lanes: int) -> None:
        """`lanes` is the size of a chunk. A folder in use keeps its own, whatever the devices."""
        self.folder, self.lanes = folder, lanes
        self._record = provenance("unfinished sweep") | settings | {"lanes": lanes}
        if (folder / "settings.json").exists():
            self._accept(folder / "settings.json")
        elif folder.exists() and not all(f.name.startswith(".settings") for f in folder.iterdir()):
            raise ValueError(f"{folder} is in the way: it does not hold an unfinished sweep")

    def _accept(self, path: Path) -> None:
        try:
            earlier = json.loads(path.read_text())
            version, self.lanes = int(earlier["format_version"]), int(earlier["lanes"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} is damaged: delete its folder to start again") from None
        require_readable(path, version)
        if changed := [
            k for k, value in self._record.items() if k != "lanes" and earlier.get(k) != value
        ]:
            raise ValueError(
                f"{self.folder} holds a sweep with other settings ({', '.join(changed)}): to "
                f"resume it, repeat those with jaxbrem {earlier.get('jaxbrem_version')} as it was "
                "installed; or delete the folder to start again"
            )

    def _path(self, chunk: int) -> Path:
        return self.folder / f"chunk_{chunk}.npy"

    def load(self, chunk: int, shape: tuple[int, ...]) -> Vector | None:
        """None if the chunk is missing, or was cut short by a crash of the machine."""
        with suppress(FileNotFoundError, EOFError, ValueError):
            return np.load(self._path(chunk)).reshape(shape)
        return None

    def store(self, chunk: int, values: Vector) -> None:
        if not (self.folder / "settings.json").exists():
            self.folder.mkdir(exist_ok=True)
            with replacing(self.folder / "settings.json") as draft:
                draft.write_text(json.dumps(self._record, indent=1))
        with replacing(self._path(chunk)) as draft:
            np.save(draft, values)

    def remove(self) -> None:
        """Delete what the sweep wrote, and nothing else. The settings go last."""
        with suppress(OSError):
            for file in sorted(self.folder.iterdir()):
                if _OWN_FILE.fullmatch(file.name):
                    file.unlink()
            self.folder.rmdir()
