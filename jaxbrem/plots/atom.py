"""Plots of the electron density and the form factor of an ion."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..atoms.solver import Atom
from ..fitting.densities import FIT_Q
from ..ions.elements import ion_name
from ..ions.scattering_functions import form_factor
from ..ions.yukawa import Ion
from .figure import draw_family, panels

Q_LABEL = "momentum transfer $q$ (1/bohr)"


def plot_atoms(atoms: Sequence[Atom], ions: Ion) -> Figure:
    """Plot the densities and form factors of solved atoms, and the errors of their fits `ions`."""
    figure, (left, middle, right) = panels(3, (4.6, 3.8))
    names = [ion_name(atom.Z, atom.charge) for atom in atoms]
    r = np.geomspace(0.02 / atoms[0].Z, 20 / (1 + min(atom.charge for atom in atoms)), 400)
    radial = [4 * np.pi * r**2 * np.interp(r, atom.r, atom.density) for atom in atoms]
    draw_family(left, r, radial, names)
    left.set(xscale="log", xlabel="radius $r$ (bohr)", ylabel=r"$4\pi r^2\rho$ (electrons / bohr)")

    exact = np.array([atom.form_factor(FIT_Q) for atom in atoms])
    unlabelled = [""] * len(atoms)
    draw_family(middle, FIT_Q, list(exact), unlabelled)
    middle.set(xscale="log", xlabel=Q_LABEL, ylabel="form factor $F$ (electrons)")
    errors = 100 * (exact - np.asarray(form_factor(ions, FIT_Q))) / (atoms[0].Z - exact)
    draw_family(right, FIT_Q, list(errors), unlabelled)
    right.set(xscale="log", xlabel=Q_LABEL, ylabel="the fit's error of $Z - F$ (%)")
    return figure
