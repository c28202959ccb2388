"""`Ion`: screening by a sum of Yukawa terms."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.arrays import as_float64, as_scalar, float64_not_required
from .._inputs.checks import Numbers
from .._numerics.precision import is_single
from .._runtime.device.tracing import is_traced, on_device
from .._runtime.display import html_table
from .._runtime.pytree import STATIC, pytree, with_attributes
from .elements import ion_labels
from .target import Target

WEIGHT_TOLERANCE = 1e-3
_LEAVES = ("Z", "charge", "weights", "inverse_lengths")
_INVERSE_LENGTH = checks.Quantity(
    "inverse_lengths", units.PER_BOHR, 0.0, 1e150, "finite and not negative", 1.0
)


def _sums_to_one(total: Any) -> Any:
    return abs(total - 1) <= WEIGHT_TOLERANCE * (1 + 1e-9)


def _check_weights(weights: Any) -> None:
    if is_traced(weights):
        return
    total = weights.sum(axis=-1)
    checks.require(
        _sums_to_one(total), "the sum of weights", total, "", f"1 within {WEIGHT_TOLERANCE:g}"
    )


def _normalised(weights: Any) -> Any:
    _check_weights(weights)
    total = weights.sum(axis=-1, keepdims=True)
    if is_traced(weights):
        return weights / jnp.where(_sums_to_one(total), total, jnp.nan)
    # A sum within rounding of 1 is left alone, so that saved parameters read back bit for bit.
    rounding = 8 * np.finfo(float).eps * abs(weights).sum(axis=-1, keepdims=True)
    return weights / np.where(abs(total - 1) > rounding, total, 1.0)


def _broadcast(array: Any, shape: tuple[int, ...]) -> Array:
    if is_traced(array):
        return jnp.broadcast_to(array, shape)
    return on_device(np.broadcast_to(array, shape).copy())


@pytree
@dataclass(eq=False, repr=False, init=False)
class Ion(Target):
    """An atom or ion, or a batch of them, with the form factor

        F(q) = (Z - charge) sum_i weights_i / (1 + (q / inverse_lengths_i)^exponent)

    Each argument becomes an attribute. `Z` and `charge` then have the batch's `shape`.
    `weights` and `inverse_lengths` have an additional last axis of length `terms`.

    Args:
        Z: The nuclear charge. Give a scalar for a batch of one element, so that the Coulomb
            term is computed only once.
        charge: The net charge, from 0 to Z.
        weights: The weights of the terms. They sum to one along the last axis, and may be negative.
        inverse_lengths: The inverse screening lengths in 1/bohr, with the terms on the last axis.
        exponent: 2 for Yukawa terms; Thomas-Fermi-Kirillov has 1.5. It is static under `jit`.

    Example:
        >>> gold = jb.Ion(79, 0, weights=[0.25, 0.75], inverse_lengths=[20.0, 4.0])
        >>> jb.form_factor(gold, 0.0).item()
        79.0
    """

    Z: Array
    charge: Array
    weights: Array
    inverse_lengths: Array
    exponent: float = field(metadata=STATIC)
    same_element_axes: int = field(default=0, init=False, metadata=STATIC)

    @float64_not_required()
    def __init__(
        self,
        Z: Numbers,
        charge: Numbers,
        weights: Numbers,
        inverse_lengths: Numbers,
        exponent: float = 2.0,
    ) -> None:
        Zs, charges = checks.NUCLEAR_CHARGE.convert(Z), as_float64("charge", charge, units.CHARGE)
        amplitudes = as_float64("weights", weights)
        lambdas = _INVERSE_LENGTH.convert(inverse_lengths)
        amplitudes, lambdas = (x if x.ndim else x[None] for x in (amplitudes, lambdas))
        if amplitudes.shape[-1] != lambdas.shape[-1]:
            raise ValueError(
                f"weights has {amplitudes.shape[-1]} terms "
                f"but inverse_lengths has {lambdas.shape[-1]}"
            )
        shape = checks.broadcast_shape(
            Z=Zs.shape,
            charge=charges.shape,
            weights=amplitudes.shape[:-1],
            inverse_lengths=lambdas.shape[:-1],
        )
        checks.require_charge(charges, Zs)
        exponent = as_scalar("exponent", exponent)
        checks.require(0 < exponent < np.inf, "exponent", exponent, "", "positive")
        last_varying = max((i for i, n in enumerate(Zs.shape, -Zs.ndim) if n != 1), default=None)
        vars(self).update(
            Z=_broadcast(Zs, shape),
            charge=_broadcast(charges, shape),
            weights=_broadcast(_normalised(amplitudes), (*shape, amplitudes.shape[-1])),
            inverse_lengths=_broadcast(lambdas, (*shape, amplitudes.shape[-1])),
            exponent=exponent,
            same_element_axes=len(shape) if last_varying is None else -last_varying - 1,
        )

    @property
    def terms(self) -> int:
        """The number of Yukawa terms."""
        return self.weights.shape[-1]

    def _sum_of_terms(self, q2: Array, is_deficit: bool) -> Array:
        """F / N, or 1 - F / N if `is_deficit`.

        These are the sums of weight * b / (x + b) and of weight * x / (x + b), where x = q^exponent
        and b = lambda^exponent.
        """
        # The bounds prevent 0 / 0 and overflow, also in derivatives.
        b_limit, q2_limit, q2_floor = (
            (1e18, 1e15, 1e-20) if is_single(q2) else (1e70, 1e100, 1e-150)
        )
        b = jnp.minimum(self.inverse_lengths**2, b_limit) + 1 / b_limit
        q2 = jnp.minimum(q2, q2_limit)
        if self.exponent != 2:
            q2, b = (q2 + q2_floor) ** (self.exponent / 2), b ** (self.exponent / 2)
        numerators = self.weights / jnp.sum(self.weights) * (1.0 if is_deficit else b)
        terms = [(numerator, q2 + b_i) for numerator, b_i in zip(numerators, b, strict=True)]
        # Divisions dominate the cost, so each pair of terms is put over a common denominator. In
        # single precision, the square of that denominator would overflow in a derivative.
        paired = 0 if is_single(q2) else len(terms) // 2 * 2
        pairs = zip(terms[:paired:2], terms[1:paired:2], strict=True)
        fractions = [(u * y + v * x) / (x * y) for (u, x), (v, y) in pairs]
        fractions += [u / x for u, x in terms[paired:]]
        total = sum(fractions[1:], fractions[0])
        return q2 * total if is_deficit else total

    def _normalized_form_factor(self, q2: Array) -> Array:
        return self._sum_of_terms(q2, is_deficit=False)

    def _form_factor_deficit(self, q2: Array) -> Array:
        return self._sum_of_terms(q2, is_deficit=True)

    def _is_valid(self) -> Array:
        lengths = jnp.all(_INVERSE_LENGTH.allows(self.inverse_lengths), axis=-1)
        return super()._is_valid() & lengths & _sums_to_one(jnp.sum(self.weights, axis=-1))

    def _check(self) -> None:
        try:
            super()._check()
            _INVERSE_LENGTH.convert(self.inverse_lengths)
            _check_weights(checks.concrete(self.weights))
        except ValueError as error:
            # The constructor would have refused this, so something has changed the leaves.
            raise ValueError(f"{error}. To optimise an ion, use jaxbrem.parametrize") from None

    def _flattened(self) -> "Ion":
        one_element = len(self._repeated_axes) == len(self.shape)
        return with_attributes(super()._flattened(), same_element_axes=int(one_element))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single ion has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Ion"]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> "Ion":
        index = tuple(
            np.asarray(i) if isinstance(i, list) else i
            for i in (index if isinstance(index, tuple) else (index,))
        )
        if not is_traced(index):
            np.empty(self.shape)[index]  # JAX would clamp an index that is out of range
        Z = self.Z[index]
        one_element = len(self._repeated_axes) == len(self.shape)
        terms = (*index, slice(None))
        return with_attributes(
            self,
            Z=Z,
            charge=self.charge[index],
            weights=self.weights[terms],
            inverse_lengths=self.inverse_lengths[terms],
            same_element_axes=Z.ndim if one_element else 0,
            _is_checked=False,
        )

    def __repr__(self) -> str:
        with np.printoptions(threshold=20, precision=6):
            fields = ", ".join(f"{name}={getattr(self, name)}" for name in _LEAVES)
        return f"Ion({fields}{'' if self.exponent == 2 else f', exponent={self.exponent}'})"

    def _repr_html_(self) -> str | None:
        has_numbers = all(isinstance(getattr(self, name), Array | np.ndarray) for name in _LEAVES)
        if not has_numbers or is_traced(self):
            return None
        labels = ion_labels(self.Z, self.charge)
        exponent = f", exponent {self.exponent:g}" * (self.exponent != 2)
        weights = np.reshape(np.asarray(self.weights), (-1, self.terms)).tolist()
        lambdas = np.reshape(np.asarray(self.inverse_lengths), (-1, self.terms)).tolist()
        if not self.shape:
            names = "term", "weight", "inverse length (1/bohr)"
            terms = list(zip(range(1, self.terms + 1), weights[0], lambdas[0], strict=True))
            return html_table(f"Ion: {labels[0]}{exponent}", names, self.terms, terms.__getitem__)

        def row(i: int) -> list[str]:
            return [labels[i], *(", ".join(f"{x:.3g}" for x in y[i]) for y in (weights, lambdas))]

        title = f"Ion: a batch of shape {self.shape}{exponent}"
        return html_table(title, ("ion", "weights", "inverse lengths (1/bohr)"), len(labels), row)
