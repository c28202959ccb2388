"""A folder of finished chunks, from which an interrupted sweep resumes."""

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

_CHECKPOINT_FILE = re.compile(r"\.?(settings|chunk_\d+)(\.\w+\.tmp)?\.(json|npy)")


def digest(tree: Any) -> str:
    """A hash of a pytree: all its numbers, and static fields such as an ion's exponent."""
    leaves, structure = jax.tree.flatten(tree)
    arrays = (np.asarray(leaf, float) for leaf in leaves)
    content = b"".join(str(x.shape).encode() + x.tobytes() for x in arrays)
    return hashlib.sha256(str(structure).encode() + content).hexdigest()


def process_digest(process: Process, targets: Sequence[Target], electron_kev: Vector) -> str:
    """A hash of a user's process. It includes sample values, to detect changes to the code."""
    T = np.geomspace(electron_kev.min(), electron_kev.max(), 4)[:, None, None]
    point = T, T * np.array([0.01, 0.3, 0.9])[None, :, None], np.array([[[0.05, 1.0, 2.5]]])
    samples = [process.stokes(ions, *point).parameters for ions in targets]
    # Single precision hides the differences in rounding between machines.
    return digest((jax.tree.leaves(process), np.asarray(samples, np.float32)))


def program_digests() -> dict[str, str]:
    """Hashes of jaxbrem's code and data, which can change without a new version number."""
    return {
        "code": package_digest(".py"),
        "shipped tables": digest(correction.networks()) + package_digest(".npz"),
    }


class Checkpoint:
    def __init__(self, folder: Path, settings: dict[str, Any], chunk_size: int) -> None:
        """Open a checkpoint. An existing one keeps its chunk size, even on other devices."""
        self.folder, self.chunk_size = folder, chunk_size
        # The key "lanes" holds the chunk size. Its name is part of the file format.
        self._record = provenance("unfinished sweep") | settings | {"lanes": chunk_size}
        if (folder / "settings.json").exists():
            self._check_and_resume(folder / "settings.json")
        elif folder.exists() and not all(f.name.startswith(".settings") for f in folder.iterdir()):
            raise ValueError(
                f"{folder} is in the way: it is not the checkpoint of a sweep, so move it or "
                "choose another output file"
            )

    def _check_and_resume(self, path: Path) -> None:
        try:
            earlier = json.loads(path.read_text())
            version, self.chunk_size = int(earlier["format_version"]), int(earlier["lanes"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} is damaged: delete its folder to start again") from None
        require_readable(path, version)
        if changed := [
            k for k, value in self._record.items() if k != "lanes" and earlier.get(k) != value
        ]:
            raise ValueError(
                f"{self.folder} holds a sweep with other settings ({', '.join(changed)}): to "
                "resume it, use its original settings and the same installation of jaxbrem "
                f"{earlier.get('jaxbrem_version')}; or delete the folder to start again"
            )

    def _path(self, chunk: int) -> Path:
        return self.folder / f"chunk_{chunk}.npy"

    def load(self, chunk: int, shape: tuple[int, ...]) -> Vector | None:
        """The values of a chunk, or None if its file is missing or was truncated by a crash."""
        with suppress(FileNotFoundError, EOFError, ValueError):
            return np.load(self._path(chunk)).reshape(shape)
        return None

    def store(self, chunk: int, values: Vector) -> None:
        if not (self.folder / "settings.json").exists():
            self.folder.mkdir(exist_ok=True)
            with replacing(self.folder / "settings.json") as temporary:
                temporary.write_text(json.dumps(self._record, indent=1))
        with replacing(self._path(chunk)) as temporary:
            np.save(temporary, values)

    def remove(self) -> None:
        """Delete the files that the sweep wrote, and no others. The settings are deleted last."""
        with suppress(OSError):
            for file in sorted(self.folder.iterdir()):
                if _CHECKPOINT_FILE.fullmatch(file.name):
                    file.unlink()
            self.folder.rmdir()
