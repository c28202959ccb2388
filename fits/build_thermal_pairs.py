"""Write the package's table of electron-electron emission between two thermal populations.

Run: python fits/build_thermal_pairs.py. It takes about three minutes on two cores.
"""

from pathlib import Path

import numpy as np
from resumable import save

import jaxbrem as jb
from jaxbrem.processes.electron import pair_table, thermal_pairs


def logarithms(hotter_kev: float) -> np.ndarray:
    k = hotter_kev * np.exp(pair_table.LOG_PHOTONS)[None]
    return np.log(
        k * thermal_pairs.scaled_rate(hotter_kev, hotter_kev * pair_table.RATIOS[:, None], k)
    )


def main() -> None:
    table = {
        "logarithms": np.array(
            list(map(logarithms, np.exp(pair_table.LOG_TEMPERATURES))), np.float32
        ),
        "format_version": pair_table.FORMAT_VERSION,
        "jaxbrem_version": jb.__version__,
        "about": "Thermal electron-electron emission; see processes/electron/pair_table.py.",
    }
    save(Path(__file__).parents[1] / "jaxbrem" / "data" / "thermal_pairs.npz", table)


if __name__ == "__main__":
    main()
