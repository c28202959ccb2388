"""The commands that compute on a grid: ddcs, sdcs, sensitivity and transport."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from ..files.destinations import DATASETS
from . import quantities
from .finite import require_finite
from .options import DEFAULT_FIELD, DEFAULT_PHYSICS, FieldOptions, PhysicsOptions
from .output import Out, ResumableOut, check_destinations, output_dataset, print_figure_path

if TYPE_CHECKING:
    import xarray as xr

    from ..ions.yukawa import Ion


@Parameter(name="*", group="Grid")
@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """The grid. Each option takes a value, a list a,b,c or a range first:last:count[:log].

    Args:
        energy: The electron's kinetic energies T, in eV, keV (the default) or MeV: 4.54MeV, a list
            1MeV,2MeV or a range 1MeV:5MeV:9, with :log for logarithmic spacing.
        photon: The photon energies k, in the same forms as --energy.
        fraction: The ratios k/T, in place of --photon. The default is 0.01:0.99:99, and 0.65:1:8
            for dirac.
        charge: Charge states: 20, a list 0,20,46, a range 20:46, or all.
    """

    energy: str
    photon: str | None = None
    fraction: str | None = None
    charge: str | None = None

    def axes(
        self, angle: str | None, physics: PhysicsOptions, from_zero: bool = False
    ) -> dict[str, list[float]]:
        """The axes as arguments of `sweep`. `from_zero` allows k/T = 0."""
        axes = {"electron_kev": quantities.energies("--energy", self.energy)}
        if self.photon is None:
            default = "0.01:0.99:99" if physics.record.is_fast else "0.65:1:8"
            axes["fraction"] = quantities.numbers("--fraction", self.fraction or default, from_zero)
        elif self.fraction is None:
            axes["photon_kev"] = quantities.energies("--photon", self.photon)
        else:
            raise ValueError("give --photon or --fraction, not both")
        if angle is not None:
            axes["theta"] = list(map(math.radians, quantities.angles("--angle", angle)))
        return axes


def _request(
    ion: str,
    grid: GridOptions,
    angle: str | None,
    physics: PhysicsOptions,
    out: Path | None,
    plot: Path | None,
    families: bool = True,
    from_zero: bool = False,
) -> tuple["Ion", dict[str, Any]]:
    """Validate the options, and return the ions and the axes."""
    check_destinations(out, plot, [physics.yukawa], DATASETS)
    axes = grid.axes(angle, physics, from_zero)
    Z, charges = quantities.element_and_charges(ion, grid.charge)
    if plot:
        from ..plots.spectra import check_size

        check_size({name: len(x) for name, x in ({"charge": charges} | axes).items()}, families)
    return physics.ion(Z, charges), axes


def _draw(data: "xr.Dataset", plot: Path | None, kind: str) -> None:
    if plot:
        from ..plots import figure, spectra

        figure.save(getattr(spectra, f"plot_{kind}")(data), plot, data.attrs)


def _spectra(
    ion: str,
    grid: GridOptions,
    angle: str | None,
    physics: PhysicsOptions,
    field: FieldOptions,
    extras: dict[str, Any],
    out: Path | None,
    plot: Path | None,
) -> None:
    ions, axes = _request(ion, grid, angle, physics, out, plot)
    from ..sweeps.product import sweep

    options, notes = physics.options() | field.options(), physics.notes() | field.notes()
    target = field.target(physics, ions)
    data = sweep(target, **axes, **options, **extras, out=out, notes=notes)
    _draw(data, plot, "spectra")
    if out is None:
        output_dataset(data, None, plot)
    else:
        print_figure_path(plot)
        require_finite(data)


def ddcs(
    ion: str,
    /,
    *,
    grid: GridOptions,
    angle: str = "0",
    physics: PhysicsOptions = DEFAULT_PHYSICS,
    curves: bool = False,
    polarization: bool = False,
    field: FieldOptions = DEFAULT_FIELD,
    model_error: bool = False,
    precision: str = "double",
    out: ResumableOut = None,
    plot: Path | None = None,
) -> None:
    """The cross section, differential in photon energy and solid angle, in barn/(keV sr).

    Args:
        ion: An element or an ion: Au, tungsten, 74, W20+.
        angle: The photon's angles from the beam, in deg (the default) or rad.
        curves: Give the four curves of Guinchard et al.: Sauter, screened Born, Roche-Ducos-Proriol
            (RDP) and the total.
        polarization: Add the degree of linear polarization, as a column and as a panel of the plot.
        model_error: Add the estimated relative error (one standard deviation) of the model auto, as
            a column and as a band in the plot.
        precision: double, or single for a faster calculation in float32.
        plot: A PNG, SVG or PDF file for a figure.
    """
    if not curves:
        options = {"model_error": model_error, "polarization": polarization, "precision": precision}
        return _spectra(ion, grid, angle, physics, field, options, out, plot)
    if not physics.record.supports_curves:
        raise ValueError(f"--curves shows the terms of the model rdp, not of {physics.model}")
    extras = {
        "--bound-electrons": physics.bound_electrons,
        "--processes": physics.process_names != ("nuclear",),
        "--model-error": model_error,
        "--polarization": polarization,
        "--nuclear-radius": field.nuclear_radius,
        "--potential": field.potential,
    }
    if given := next(filter(extras.__getitem__, extras), None):
        raise ValueError(f"--curves shows the terms of the model rdp, which has no {given}")
    ions, axes = _request(ion, grid, angle, physics, out, plot, families=False)
    from ..sweeps.curves import four_curves

    notes = physics.notes() | {"model": "born and rdp"}
    data = four_curves(ions, **axes, precision=precision, notes=notes)
    _draw(data, plot, "four_curves")
    return output_dataset(data, out, plot)


def sdcs(
    ion: str,
    /,
    *,
    grid: GridOptions,
    physics: PhysicsOptions = DEFAULT_PHYSICS,
    field: FieldOptions = DEFAULT_FIELD,
    model_error: bool = False,
    precision: str = "double",
    out: ResumableOut = None,
    plot: Path | None = None,
) -> None:
    """The cross section, differential in photon energy and integrated over angle, in barn/keV.

    Args:
        ion: An element or an ion: Au, tungsten, 74, W20+.
        model_error: Add the estimated relative error (one standard deviation) of the model auto, as
            a column and as a band in the plot.
        precision: double, or single for a faster calculation in float32.
        plot: A PNG, SVG or PDF file for a figure.
    """
    options = {"model_error": model_error, "precision": precision}
    _spectra(ion, grid, None, physics, field, options, out, plot)


def sensitivity(
    ion: str,
    /,
    *,
    grid: GridOptions,
    angle: str | None = None,
    physics: PhysicsOptions = DEFAULT_PHYSICS,
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """Derivatives with respect to the screening, the charge, Z, the energies and the angle.

    The derivative in the charge holds Z and the shape of the bound electrons' density fixed.

    Args:
        ion: An element or an ion: Au, tungsten, 74, W20+.
        angle: The photon's angles from the beam, in deg (the default) or rad. Without this option,
            the cross section is integrated over angle.
        plot: A PNG, SVG or PDF file for the logarithmic derivatives.
    """
    ions, axes = _request(ion, grid, angle, physics, out, plot, families=False)
    from ..ions.elements import symbol
    from ..sweeps import derivatives

    Z = float(ions.Z[0])
    data = derivatives.sensitivity(
        ions, **axes, model=physics.model, processes=physics.process_names
    )
    data = data.expand_dims("element").assign_coords(Z=("element", [Z]), element=[symbol(Z)])
    data.attrs |= physics.notes()
    _draw(data, plot, "sensitivity")
    output_dataset(data, out, plot)


def transport(
    ion: str,
    /,
    *,
    grid: GridOptions,
    angle: str = "0:180:91",
    physics: PhysicsOptions = DEFAULT_PHYSICS,
    field: FieldOptions = DEFAULT_FIELD,
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """The scaled spectrum and the angular distribution, for transport codes.

    The scaled spectrum is (beta^2 / Z^2) k dsigma/dk in mb, and the angular distribution is per sr.

    For a neutral atom --fraction may start at 0, which gives the soft-photon limit.

    Args:
        ion: An element or an ion: Au, tungsten, 74, W20+.
        angle: The photon's angles from the beam, in deg (the default) or rad. "none" gives the
            scaled spectrum alone.
        plot: A PNG, SVG or PDF file for the scaled spectrum.
    """
    if grid.photon is not None:
        raise ValueError("a transport table is in k/T: use --fraction, not --photon")
    # The figure has no angles.
    ions, axes = _request(ion, grid, None, physics, out, plot, from_zero=True)
    if angle.strip().lower() != "none":
        axes = grid.axes(angle, physics, from_zero=True)
    from ..sweeps.transport import transport_table

    options, notes = physics.options() | field.options(), physics.notes() | field.notes()
    data = transport_table(field.target(physics, ions), **axes, **options, notes=notes)
    _draw(data, plot, "transport")
    output_dataset(data, out, plot)
