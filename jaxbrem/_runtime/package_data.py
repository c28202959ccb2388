"""Loading of the tables in jaxbrem/data, which the scripts in fits/ generate."""

from importlib.resources import files

import numpy as np


def load(name: str, format_version: int, subject: str) -> dict[str, np.ndarray]:
    with (files("jaxbrem") / "data" / f"{name}.npz").open("rb") as file, np.load(file) as saved:
        if saved["format_version"] != format_version:
            raise RuntimeError(
                f"the table of {subject} belongs to another version: reinstall jaxbrem"
            )
        return dict(saved)
