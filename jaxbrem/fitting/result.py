"""`Fit`, the result of a fit, and its covariance."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from .._runtime.display import html_table
from .._runtime.notices import warn_caller
from ..ions.elements import ion_labels
from ..ions.yukawa import Ion


class FitWarning(UserWarning):
    """A fit did not converge, missed its tolerance, or left data out."""


def warn(message: str) -> None:
    warn_caller(message, FitWarning)


@dataclass(frozen=True)
class Fit:
    """Fitted screening parameters. For a batch, the batch axes come first in every field.

    Attributes:
        ion: The result, with its terms in order of rising inverse length.
        converged: Whether a minimum was reached, and the tolerance met if there was one.
        loss: The sum of squared residuals, which is chi-squared if uncertainties were given.
        max_error: The largest relative error of Z - F. From `fit_loss`, the largest residual.
        rms_error: The root mean square of the errors of which `max_error` is the largest.
        covariance: The covariance matrix of the weights followed by the inverse lengths in 1/bohr.
            It is singular, since the weights sum to one.
        floor: A lower limit on Z - F in the relative errors, in electrons. If F is rounded at small
            q, the errors are relative to hypot(Z - F, floor). Otherwise the floor is 0.
    """

    ion: Ion
    converged: Any
    loss: Any
    max_error: Any
    rms_error: Any
    covariance: NDArray[np.float64] = field(repr=False)
    floor: Any = 0.0

    @property
    def standard_errors(self) -> NDArray[np.float64]:
        """The standard errors of the weights, then the inverse lengths in 1/bohr (last axis)."""
        return np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))

    def error_band(self, function: Callable[[Ion], Array]) -> Array:
        """The standard deviation of `function(ion)`, to first order in the parameters' errors.

        For a batch, the function's result must have the batch axes first, as cross sections do.
        """
        ion, terms = self.ion, self.ion.terms

        def of_parameters(x: Array) -> Array:
            leaves = (ion.Z, ion.charge, x[..., :terms], x[..., terms:])
            return function(jax.tree.unflatten(jax.tree.structure(ion), leaves))

        # Independent displacements of one standard deviation each, from the correlation matrix.
        sigma = np.where(self.standard_errors > 0, self.standard_errors, 1.0)[..., None]
        variances, axes = np.linalg.eigh(self.covariance / (sigma * np.swapaxes(sigma, -1, -2)))
        moves = sigma * axes * np.sqrt(np.abs(variances))[..., None, :]
        x = jnp.concatenate([ion.weights, ion.inverse_lengths], axis=-1)
        changes = jax.vmap(lambda move: jax.jvp(of_parameters, (x,), (move,))[1], in_axes=-1)(moves)
        return jnp.sqrt(jnp.sum(changes**2, axis=0))

    def _repr_html_(self) -> str:
        ion, labels = self.ion, ion_labels(self.ion.Z, self.ion.charge)
        quality = (self.converged, self.loss, self.max_error, self.rms_error)
        converged, *errors = (np.ravel(x).tolist() for x in quality)

        def of_ion(i: int) -> list[str]:
            return [labels[i], "yes" if converged[i] else "NO", *(f"{x[i]:.3g}" for x in errors)]

        names = "ion", "converged", "loss", "max_error", "rms_error"
        summary = html_table(f"Fit of {ion.terms} term(s)", names, len(labels), of_ion)
        if ion.shape:
            return summary
        values = np.array([ion.weights, ion.inverse_lengths])
        sigmas = self.standard_errors.reshape(values.shape)

        def of_term(i: int) -> list[object]:
            return [i + 1, *(f"{values[j, i]:.6g} ± {sigmas[j, i]:.2g}" for j in (0, 1))]

        columns = "term", "weight", "inverse length (1/bohr)"
        return summary + html_table("With standard errors", columns, ion.terms, of_term)


def constrained_basis(terms: int) -> NDArray[np.float64]:
    """Columns that span the changes of (weights, inverse lengths) that keep the sum of weights."""
    basis = np.eye(2 * terms)
    basis[0, :terms] = -1
    return basis[:, 1:]


def covariance_from(jacobian: NDArray[np.float64]) -> NDArray[np.float64]:
    """The covariance of (weights, inverse lengths), from the Jacobian of normalised residuals."""
    basis = constrained_basis(jacobian.shape[1] // 2)
    norms = np.linalg.norm(jacobian @ basis, axis=0)
    basis = basis / np.where(norms > 0, norms, np.inf)
    spread = basis @ np.linalg.pinv(jacobian @ basis, rcond=1e-12)
    return spread @ spread.T
