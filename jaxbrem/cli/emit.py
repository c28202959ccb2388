"""`jaxbrem emit`."""

import math
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from . import quantities
from .output import check_destinations, deliver_dataset

if TYPE_CHECKING:
    from ..ions.yukawa import Ion
    from ..plasma import Distribution

_NAMED = {
    "maxwell": "MaxwellJuttner",
    "power-law": "PowerLaw",
    "runaway": "Runaway",
    "beam": "Beam",
}
_MAX_SPECTRA = 100_000  # photon energies times angles


@Parameter(name="*", group="Named distributions")
@dataclass(frozen=True, kw_only=True)
class Electrons:
    """The parameters of a named distribution.

    Args:
        density: Of the electrons, in m^-3.
        temperature: For maxwell.
        energy: For beam, its kinetic energy; for runaway, the e-folding momentum times c.
        index: For power-law: dn/dT goes as T to the minus this.
        min: For power-law, the lowest kinetic energy.
        max: For power-law, the highest.
        pitch_width: For runaway (default 0.1rad).
        pitch_angle: For beam (default 0).
    """

    density: float | None = None
    temperature: str | None = None
    energy: str | None = None
    index: float | None = None
    min: str | None = None
    max: str | None = None
    pitch_width: str | None = None
    pitch_angle: str | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def distribution(self, source: str) -> "Distribution":
        from .. import plasma

        kind, given, arguments = getattr(plasma, _NAMED[source]), self.given(), {}
        for parameter in fields(kind):
            name = parameter.name.removesuffix("_kev")
            if name in given:
                arguments[parameter.name] = _one_value(
                    name, parameter.name != name, given.pop(name)
                )
            elif parameter.default is MISSING:
                raise ValueError(f"{source} needs --{name}")
        if given:
            raise ValueError(f"--{next(iter(given)).replace('_', '-')} does not apply to {source}")
        return kind(**arguments)


def _one_value(name: str, is_energy: bool, text: str | float) -> float:
    if not isinstance(text, str):
        return text
    option = f"--{name.replace('_', '-')}"
    values = (
        quantities.energies(option, text)
        if is_energy
        else list(map(math.radians, quantities.angles(option, text)))
    )
    if len(values) != 1:
        raise ValueError(f"{option} takes one value")
    return values[0]


def _ions(text: str) -> tuple[list["Ion"], list[Any]]:
    """One batch for each element, so that its charge states share their Coulomb term."""
    from ..ions.lookup import identify, ion

    elements: dict[int, list[tuple[float, float]]] = {}
    for item in text.split(","):
        name, equals, density = item.partition("=")
        if not equals:
            raise ValueError(f"--ions: write {item!r} as ion=density in m^-3, as in W20+=1e17")
        Z, charge = identify(name, None)
        elements.setdefault(Z, []).append((float(charge), quantities.numbers("--ions", density)[0]))
    return [ion(Z, [c for c, _ in own]) for Z, own in elements.items()], [
        [n for _, n in own] for own in elements.values()
    ]


def _of_dream(
    path: Path, ions: str | None, k: list[float], views: list[float], model: str
) -> tuple[Any, dict[str, Any]]:
    from ..files.distributions import read_dream
    from ..plasma import EmissionKernel

    run = read_dream(path)
    species, densities = (run.ions, run.ion_densities) if ions is None else _ions(ions)
    kernels = (
        (EmissionKernel(species, g.p_edges, g.xi_edges, k, views, model), g.f)
        for g in run.grids.values()
    )
    axes = {
        "time": ("time", run.time, {"units": "s"}),
        "radius": ("radius", run.radius, {"units": "m"}),
    }
    return sum(kernel(f, densities) for kernel, f in kernels), axes


def emit(
    source: str,
    /,
    *,
    photon: str,
    ions: str | None = None,
    view: str = "90",
    electrons: Electrons = Electrons(),
    model: str = "auto",
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """The emissivity of a plasma, in photons/(s m^3 keV sr).

    Args:
        source: maxwell, power-law, runaway or beam; a table of p, xi and f; or DREAM's output.
        photon: Photon energies, as in 10keV:1MeV:40:log.
        ions: Ions and their densities in m^-3, as in D+=1e20,W20+=1e16. DREAM's files have theirs.
        view: Angles between the photons and the magnetic field, in deg (the default) or rad.
        model: auto, born, elwert, elwert-haug, rdp or rdp-1972.
        out: A .csv or .nc file.
        plot: A PNG, SVG or PDF file for a figure.
    """
    path = None if source in _NAMED else Path(source)
    check_destinations(out, plot, [path], (".csv", ".nc"))
    k, views = (
        quantities.energies("--photon", photon),
        list(map(math.radians, quantities.angles("--view", view))),
    )
    if len(k) * len(views) > _MAX_SPECTRA:
        raise ValueError(f"--photon times --view has more than the limit of {_MAX_SPECTRA} values")
    if path is not None and not path.is_file():
        raise ValueError(f"{source} is neither a file nor one of {', '.join(_NAMED)}")
    if path is not None and electrons.given():
        raise ValueError(
            f"--{next(iter(electrons.given())).replace('_', '-')} does not apply to a file"
        )

    import h5py
    import numpy as np
    import xarray as xr

    from .. import plasma
    from ..files.distributions import read_distribution
    from ..files.output import provenance

    axes: dict[str, Any] = {}
    if path is not None and h5py.is_hdf5(path):
        values, axes = _of_dream(path, ions, k, views, model)
    elif ions is None:
        raise ValueError("--ions is needed, as in --ions D+=1e20,W20+=1e16")
    else:
        distribution = electrons.distribution(source) if path is None else read_distribution(path)
        values = plasma.emissivity(distribution, *_ions(ions), np.array(k)[:, None], [views], model)
    axes |= {
        "photon_kev": ("photon_kev", k, {"units": "keV"}),
        "view_angle": ("view_angle", views, {"units": "rad"}),
    }
    described = ", ".join(
        [path.name if path else source, *(f"{name} {x}" for name, x in electrons.given().items())]
    )
    data = xr.Dataset(
        {"emissivity": (tuple(axes), np.asarray(values), {"units": "photons / (s m3 keV sr)"})},
        axes,
        provenance("emissivity")
        | {"model": model, "electrons": described, "ions": ions or "from the file"},
    )
    if plot:
        from ..plots.emission import plot_emission
        from ..plots.figure import save

        save(plot_emission(data), plot, data.attrs)
    deliver_dataset(data, out)
