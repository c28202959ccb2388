"""Compare a model with measured spectra."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..ions.arguments import IonLike
from ..ions.elements import ion_name
from .differential import ddcs

# The range of k / T to compare. Detectors and models are least accurate at the ends of a spectrum.
WINDOW = (0.05, 0.9)
_BLOCK = 64


class MeasuredSpectrum(NamedTuple):
    """A measured spectrum in barn / (keV sr). An unknown uncertainty is NaN."""

    Z: int
    charge: float
    electron_kev: float
    theta_deg: float
    source: str
    photon_kev: NDArray[np.float64]
    ddcs: NDArray[np.float64]
    statistical: NDArray[np.float64]
    systematic: NDArray[np.float64]

    @property
    def title(self) -> str:
        return f"{ion_name(self.Z, self.charge)}, {self.electron_kev:g} keV, {self.theta_deg:g}°"


def predict(
    spectrum: MeasuredSpectrum,
    ion: IonLike,
    photon_kev: NDArray[np.float64],
    model: str,
    **options: Any,
) -> NDArray[np.float64]:
    """The model's `ddcs` at the electron energy and angle of a measured spectrum."""
    # Padding to a multiple of the block size limits the number of shapes that are compiled. The
    # padded photon energies lie above T, where the result is 0.
    padded = np.pad(
        photon_kev, (0, -len(photon_kev) % _BLOCK), constant_values=2 * spectrum.electron_kev
    )
    values = ddcs(
        ion, spectrum.electron_kev, padded, np.radians(spectrum.theta_deg), model, **options
    )
    return np.asarray(values)[: len(photon_kev)]


def ratios(
    spectrum: MeasuredSpectrum,
    ion: IonLike,
    model: str,
    window: tuple[float, float] = WINDOW,
    **options: Any,
) -> NDArray[np.float64]:
    """Measured / model at the points whose k / T lies strictly inside the window."""
    fraction = spectrum.photon_kev / spectrum.electron_kev
    inside = (fraction > window[0]) & (fraction < window[1])
    predicted = predict(spectrum, ion, spectrum.photon_kev[inside], model, **options)
    return spectrum.ddcs[inside] / predicted
