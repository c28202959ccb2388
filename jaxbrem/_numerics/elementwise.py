"""Element-wise functions as JAX primitives, with one implementation for each kind of device.

A primitive is a single operation to `grad` and `vmap`, so they need not trace its polynomial.
"""

from collections.abc import Callable
from functools import partial

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Function = Callable[[Array], Array]


def elementwise(
    name: str, on_cpu: Function, elsewhere: Function, tangent: Callable[..., Array]
) -> Function:
    """Define a function of floats. `tangent(dx, value, x)` is the change of its value."""
    primitive = Primitive(f"jaxbrem_{name}")
    primitive.def_impl(jax.jit(partial(jax.lax.platform_dependent, cpu=on_cpu, default=elsewhere)))
    primitive.def_abstract_eval(lambda x: x)
    ad.defjvp2(primitive, tangent)
    batching.defvectorized(primitive)
    mlir.register_lowering(primitive, mlir.lower_fun(elsewhere, False))
    mlir.register_lowering(primitive, mlir.lower_fun(on_cpu, False), platform="cpu")
    return primitive.bind
