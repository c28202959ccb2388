"""The models: how each combines a Coulomb term with screening.

Energies are in m c^2, and cross sections in alpha r_e^2 Z^2 per m c^2. `left` is T - k. The
kinematic arrays have one shape, and the target's batch axes go in front of it.
"""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .constants import ALPHA
from .ions.target import Target
from .ions.yukawa import Ion
from .kinematics import TIP_FLOOR_RESOLVED, Collision, collision, momentum, outgoing
from .numerics.chunks import Kernel, map_chunks, pointwise
from .numerics.elementary import horner, safe_sqrt
from .numerics.fusion import node_sum
from .theory import born, closed_form, correction, coulomb, coulomb_integral

# The highest power of alpha Z in the Coulomb term, where Elwert-Haug counts as 2.
_COULOMB_ORDER = {"auto": 2, "elwert-haug": 2, "rdp": 3, "rdp-1972": 4}
MODELS = ("auto", "born", "elwert", "elwert-haug", "rdp", "rdp-1972")
BORN_METHODS = ("quadrature", "closed-form")
# The closed form gives way to the quadrature where it may have lost more than this to rounding.
CLOSED_FORM_TOLERANCE = 1e-9


def _by_quadrature(c: Collision, targets: Target, order: int) -> Array:
    """Sauter's cross section and then each target's screened one, over p."""
    spectra = [(q2 / ALPHA**2, shares) for q2, shares in born.recoil_spectra(c, order)]

    def screened(ion: Target) -> Array:
        lower, upper = (node_sum(shares * ion.unscreened_share(q2) ** 2) for q2, shares in spectra)
        return lower + upper

    sauter = node_sum(spectra[0][1]) + node_sum(spectra[1][1])
    return jnp.concatenate([sauter[None], jax.lax.map(jax.checkpoint(screened), targets)])


def _by_closed_form(c: Collision, targets: Ion, order: int) -> Array:
    def screened(ion: Ion) -> tuple[Array, Array]:
        ionized = ion.charge / ion.Z
        weights = jnp.append(ionized, (1 - ionized) * ion.weights / jnp.sum(ion.weights))
        s = jnp.append(0.0, (ALPHA * ion.inverse_lengths) ** 2)
        return closed_form.multi_yukawa(c, weights, s)

    values, errors = (
        jnp.concatenate([bare[None], others])
        for bare, others in zip(closed_form.sauter(c), jax.lax.map(screened, targets), strict=True)
    )
    trusted = errors < CLOSED_FORM_TOLERANCE * values
    return jnp.where(trusted, values, _by_quadrature(c, targets, order))


@cache
def _born_kernel(order: int, method: str) -> Kernel:
    def kernel(k: Array, left: Array, theta: Array, targets: Any) -> Array:
        integrate = _by_quadrature if method == "quadrature" else _by_closed_form
        return integrate(collision(k, left, theta), targets.flatten(), order)

    return kernel


@cache
def _coulomb_kernel(highest: int, order: int) -> Kernel:
    def kernel(Z: Array, k: Array, left: Array, *angles: Array) -> Array:
        f, series = coulomb_integral.prepare(collision(k, left, angles[0]), ALPHA * Z)

        def at(theta: Array) -> Array:
            c = collision(k, left, theta)
            return coulomb_integral.doubly_differential(c, f, series, highest, order)

        return at(angles[0])[None] if len(angles) == 1 else jax.lax.map(at, jnp.stack(angles))

    return kernel


@cache
def _resolved_coulomb_kernel(highest: int) -> Kernel:
    def kernel(Z: Array, k: Array, left: Array, theta: Array, theta_e: Array, phi: Array) -> Array:
        c = collision(k, left, theta, TIP_FLOOR_RESOLVED)
        terms = coulomb.triply_differential(c, ALPHA * Z, outgoing(c, theta, theta_e, phi))
        return sum(terms[1 : highest - 1], terms[0])

    return kernel


def _correction_kernel(k: Array, left: Array, theta: Array, parts: list[correction.Part]) -> Array:
    return correction.log_ratio_coefficients(collision(k, left, theta), parts)


def _correction(points: list[Array], target: Target, one_element: bool = False) -> Array:
    return map_chunks(
        _correction_kernel, points, correction.parts(correction.table(), target, one_element)
    )


# Charge states share their Z for the value, but each needs its own for a derivative.
_shared_correction = jax.custom_jvp(lambda points, target: _correction(points, target, True))
_shared_correction.defjvp(lambda primals, tangents: jax.jvp(_correction, primals, tangents))


def _outer(target: Target, *kinematics: Array) -> list[Array]:
    """Z and the kinematic arrays, with each other's axes added."""
    Z = target.Z.reshape(target.shape + (1,) * kinematics[0].ndim)
    return [Z, *(x.reshape((1,) * len(target.shape) + x.shape) for x in kinematics)]


@jax.jit
def _within_reach(Z: Array, k: Array, left: Array) -> Array:
    """Far below the domain, a lighter nucleus stands in. Both are in the classical limit there."""
    T = jax.lax.stop_gradient(k + left)
    return jnp.minimum(Z, 0.999 * coulomb.STRONGEST / ALPHA * momentum(T) / (1 + T))


def _final_momentum(left: Array) -> Array:
    """Unlike `Collision.p`, it reaches 0 at the tip, and the Born cross sections with it."""
    return safe_sqrt(left * (left + 2))


@partial(jax.jit, static_argnums=0)
def _combine(
    model: str,
    target: Target,
    k: Array,
    left: Array,
    born_over_p: Array,
    bare: Array | None,
    series: Array | None,
) -> Array:
    Z, k, left = _outer(target, k, left)
    shape = jnp.broadcast_shapes(Z.shape, k.shape)
    sauter, screened = born_over_p[0].reshape(k.shape), born_over_p[1:].reshape(shape)
    if model == "born":
        return screened * _final_momentum(left)
    c = collision(k, left, jnp.zeros_like(k))
    elwert = sauter * c.p * coulomb.elwert_factor(c, ALPHA * Z)
    bare = elwert if bare is None else bare
    if series is None:
        return bare + (screened - sauter) * _final_momentum(left)
    powers = [series[:, i].reshape(shape) for i in range(series.shape[1])]
    return (
        bare * (screened / sauter) * jnp.exp(horner(powers, correction.coulomb_share(bare, elwert)))
    )


def doubly_differential(
    target: Target,
    k: Array,
    left: Array,
    theta: Array,
    model: str,
    order: int,
    born_method: str,
    fan: bool = False,
) -> Array:
    """In a fan the energies do not vary along the first axis, which saves work."""
    points = [k.ravel(), left.ravel(), theta.ravel()]
    born_over_p = map_chunks(_born_kernel(order, born_method), points, target)
    series = None
    if model == "auto":
        many_charges = len(target.repeats) == len(target.shape) and target.Z.size > 4
        series = (_shared_correction if many_charges else _correction)(points, target)
    bare = None
    if model in _COULOMB_ORDER:
        kernel = _coulomb_kernel(_COULOMB_ORDER[model], order)
        Z, *point = _outer(target, *((k[0], left[0], *theta) if fan else (k, left, theta)))
        if model == "auto":
            Z = _within_reach(Z, *point[:2])
        bare = pointwise(kernel, target.repeats, Z, *point)
        bare = jnp.moveaxis(bare, 0, len(target.shape)) if fan else bare[0]
    return _combine(model, target, k, left, born_over_p, bare, series)


@partial(jax.jit, static_argnums=0)
def _combine_resolved(
    model: str, target: Target, kinematics: tuple[Array, ...], bare: Array | None
) -> Array:
    Z, k, left, theta, theta_e, phi = _outer(target, *kinematics)
    c = collision(k, left, theta, TIP_FLOOR_RESOLVED)
    e = outgoing(c, theta, theta_e, phi)
    if model == "born":
        bare = born.bethe_heitler(c, e) * _final_momentum(left)
    elif bare is None:
        bare = born.bethe_heitler(c, e) * c.p * coulomb.elwert_factor(c, ALPHA * Z)
    share = jax.vmap(lambda ion: ion.unscreened_share(e.q2 / ALPHA**2))(target.flatten())
    return bare * share.reshape(jnp.broadcast_shapes(Z.shape, k.shape)) ** 2


def triply_differential(target: Target, kinematics: tuple[Array, ...], model: str) -> Array:
    """`kinematics` is k, left, theta, theta_e and phi."""
    bare = None
    if model in _COULOMB_ORDER:
        kernel = _resolved_coulomb_kernel(_COULOMB_ORDER[model])
        bare = pointwise(kernel, target.repeats, *_outer(target, *kinematics))
    return _combine_resolved(model, target, kinematics, bare)
