from dataclasses import dataclass

import jax.numpy as jnp

from jaxbrem._runtime.device.programs import LinearAlgebra


@dataclass(frozen=True)
class Factorize(LinearAlgebra):
    def __call__(self, matrix):
        return jnp.linalg.cholesky(matrix)
