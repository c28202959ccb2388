"""`jaxbrem ddcs`."""

from pathlib import Path

from . import quantities
from .options import DEFAULT_PHYSICS, Physics
from .output import check_destinations, deliver


def ddcs(
    ion: str,
    /,
    *,
    energy: str,
    angle: str = "0",
    photon: str | None = None,
    charge: str | None = None,
    physics: Physics = DEFAULT_PHYSICS,
    curves: bool = False,
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """The cross section per photon energy and solid angle, in barn/(keV sr).

    Args:
        ion: An element or an ion: Au, tungsten, 74, W20+.
        energy: The electron's kinetic energies: 4.54MeV, a list 1MeV,2MeV or a range 1MeV:5MeV:9.
        angle: The photon's angles from the beam, in deg (the default) or rad.
        photon: Photon energies. The default is k/T = 0.01, 0.02, ... 0.99.
        charge: Charge states: 20, a list 0,20,46, a range 20:46, or all.
        curves: Give the paper's four curves: Sauter, screened Born, RDP and their total.
        out: A CSV file for the table.
        plot: A PNG, SVG or PDF file for a figure.
    """
    check_destinations(out, plot, [physics.yukawa])
    import numpy as np

    from .. import cross_sections
    from ..files.output import provenance
    from ..ions.elements import ion_name, parse_ion
    from ..ions.lookup import identify

    Z = parse_ion(ion)[0]
    charges = np.atleast_1d(identify(ion, charge and quantities._charges("--charge", charge, Z))[1])
    T = np.array(quantities.energies("--energy", energy))[:, None, None]
    theta = np.array(quantities.angles("--angle", angle))[None, :, None]
    k = np.array(quantities.energies("--photon", photon)) if photon else T * np.arange(1, 100) / 100
    ions = physics.ion(Z, charges)
    wanted = {"ddcs": (ions, physics.model)}
    if curves:
        bare = physics.ion(Z, np.full_like(charges, Z))
        wanted = {
            "sauter": (bare, "born"),
            "screened_born": (ions, "born"),
            "rdp_bare": (bare, "rdp"),
            "rdp_total": (ions, "rdp"),
        }
    values = {
        name: np.asarray(cross_sections.ddcs(i, T, k, np.radians(theta), m))
        for name, (i, m) in wanted.items()
    }
    axes = np.broadcast_arrays(Z, charges[:, None, None, None], T, theta, k)
    notes = {**provenance("ddcs"), **physics.notes()}
    if plot:
        from ..plots import figure, spectra

        cases = list(np.ndindex(axes[0].shape[:3]))
        labels = [
            f"{ion_name(Z, charges[c])}, {T[e, 0, 0]:g} keV, {theta[0, a, 0]:g}°"
            for c, e, a in cases
        ]
        drawing, panels = figure.panels(len(cases) if curves else len(T))
        for i, ax in enumerate(panels):
            if curves:
                spectra.draw_four_curves(
                    ax, axes[4][cases[i]], {n: v[cases[i]] for n, v in values.items()}
                )
                ax.set_title(labels[i])
            else:
                own = [j for j, case in enumerate(cases) if case[1] == i]
                figure.draw_family(
                    ax,
                    axes[4][0, i, 0],
                    [values["ddcs"][cases[j]] for j in own],
                    [labels[j] for j in own],
                )
                ax.set(xlabel=figure.PHOTON_LABEL, ylabel=figure.DDCS_LABEL)
                figure.log_scale_if_positive(ax)
        figure.save(drawing, plot, notes)
    names = ["Z", "charge", "electron_kev", "theta_deg", "photon_kev"]
    names += [f"{name}_barn_per_kev_sr" for name in values]
    deliver(out, notes, names, zip(*(x.ravel() for x in (*axes, *values.values())), strict=True))
