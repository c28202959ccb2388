"""The solved atoms and the fits from which the built-in table of ions is made."""

import numpy as np

from ..atoms.solver import Atom, ConvergenceError, solve_atom
from ..ions import shipped
from ..ions.configurations import parse_configuration
from ..ions.elements import ion_name
from .densities import FIT_Q
from .form_factors import STEPS, fit_sequences, samples


def reference_atom(Z: int, charge: float, configuration: str | None = None) -> Atom:
    """Solve an ion as for the table: with exact exchange if it has one or two electrons."""
    functional = "exact-exchange" if Z - charge in (1, 2) else "rlda"
    return solve_atom(Z, charge, configuration, functional=functional)


def table_entry(Z: int, charge: int, configuration: str) -> dict[str, np.ndarray]:
    """One row of the table: the fits with each number of terms, their errors, the occupations."""
    atom = reference_atom(Z, charge, configuration)
    points = samples(Z, charge, FIT_Q, atom.form_factor(FIT_Q), None, shipped.TERMS)
    fits = fit_sequences([points], shipped.TERMS, False, STEPS)[0]
    if not all(fit.converged for fit in fits):
        raise ConvergenceError(f"a fit of {ion_name(Z, charge)} did not converge")

    # The errors are those of the parameters as they are stored, on a finer grid than was fitted.
    q = np.geomspace(FIT_Q[0], FIT_Q[-1], 2 * len(FIT_Q) - 1)
    finer = samples(Z, charge, q, atom.form_factor(q), None, shipped.TERMS)
    weights = [np.asarray(fit.ion.weights, np.float32) for fit in fits]
    lambdas = [np.asarray(fit.ion.inverse_lengths, np.float32) for fit in fits]
    errors = [
        finer.assess(w / w.sum(dtype=float), b.astype(float), True).max_error
        for w, b in zip(weights, lambdas, strict=True)
    ]
    shells = parse_configuration(configuration)
    return {
        "weights": np.concatenate(weights),
        "inverse_lengths": np.concatenate(lambdas),
        "max_error": np.array(errors, np.float32),
        "occupations": np.array([shells.get(shell, 0) for shell in shipped.SHELLS], np.uint8),
    }
