"""Evaluate a kernel on users' sharded arrays, so that each device takes a part of the points."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec

from .loops import Kernel, flattened, traced_loop


def _shardings(tree: Any) -> list[NamedSharding]:
    """The sharding in the type of each leaf that may lie on a mesh."""

    def may_have_mesh(x: Any) -> bool:  # much quicker than `jax.typeof`, for eager calls
        is_tracer = isinstance(x, jax.core.Tracer)
        return is_tracer or isinstance(getattr(x, "sharding", None), NamedSharding)

    return [jax.typeof(x).sharding for x in jax.tree.leaves(tree) if may_have_mesh(x)]


def mesh_of(tree: Any) -> AbstractMesh | None:
    """The mesh over which some leaf may be divided. Inside `shard_map` there is none."""
    for sharding in _shardings(tree):
        # A type shows the explicit axes that divide an array, but not the automatic ones.
        if sharding.mesh.size > 1 and (any(tuple(sharding.spec)) or sharding.mesh.auto_axes):
            return sharding.mesh.abstract_mesh
    return None


def within_mesh(tree: Any) -> AbstractContextManager[Any]:
    """A context in which new arrays lie on the same mesh as the leaves, if they have one."""
    meshes = [sharding.mesh for sharding in _shardings(tree) if sharding.mesh.explicit_axes]
    is_needed = meshes and jax.sharding.get_abstract_mesh().empty
    return jax.sharding.use_abstract_mesh(meshes[0].abstract_mesh) if is_needed else nullcontext()


def varying_alike(tree: Any) -> Any:
    """Inside `shard_map`, mark each leaf as differing between devices if any leaf does.

    JAX requires that of the state of a loop, which starts from some leaves and gathers the others.
    """

    def axes_of(x: Any) -> frozenset[str]:
        return jax.typeof(x).manual_axis_type.varying

    axes = frozenset().union(*map(axes_of, jax.tree.leaves(tree)))

    def varying(x: Any) -> Any:
        missing = tuple(sorted(axes - axes_of(x)))
        return jax.lax.pcast(x, missing, to="varying") if missing else x

    return jax.tree.map(varying, tree)


def _resharded(tree: Any, mesh: AbstractMesh, *spec: Any) -> Any:
    """Change the sharding in the leaves' types. With automatic axes, the compiler does that."""
    if not mesh.explicit_axes:
        return tree
    return jax.sharding.reshard(tree, NamedSharding(mesh, PartitionSpec(*spec)))


def whole(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function that is not divided by points. Every device gets all of its result."""
    mesh, arguments = mesh_of(arguments), varying_alike(arguments)
    return function(*(arguments if mesh is None else _resharded(arguments, mesh)))


def _axes_of(specs: Sequence[Any]) -> list[str]:
    return jax.tree.leaves([tuple(spec) for spec in specs])


def _in_parts(kernel: Kernel, mesh: AbstractMesh, spec: Any, shared: Any, arrays: Any) -> Array:
    """Evaluate each device's part of arrays that have one shape, and are divided as in `spec`."""
    point_axes = range(arrays[0].ndim)
    last_axes = range(-len(point_axes), 0)

    def of_part(*arguments: Any) -> Array:
        result = traced_loop(kernel, *varying_alike(arguments))
        return jnp.moveaxis(result, last_axes, point_axes)

    split = PartitionSpec(*spec)
    specs: Any = {"in_specs": (PartitionSpec(), split), "out_specs": split}
    mapped = jax.shard_map(of_part, mesh=mesh, axis_names=set(_axes_of([spec])), **specs)
    result = mapped(_resharded(shared, mesh), _resharded(list(arrays), mesh, *spec))
    return jnp.moveaxis(result, point_axes, last_axes)


def by_points(kernel: Kernel, shared: Any, arrays: Sequence[Array]) -> Array:
    """`traced_loop` for arguments that may be sharded. The result is sharded as the points are."""
    if (mesh := mesh_of((shared, arrays))) is None:
        return traced_loop(kernel, *varying_alike((shared, arrays)))
    arrays = jnp.broadcast_arrays(*arrays)
    for sharding in _shardings(arrays):
        if _axes_of([sharding.spec]):
            return _in_parts(kernel, mesh, sharding.spec, shared, arrays)

    # The types do not say how the points are divided, so they are spread evenly.
    points, shape = flattened(jnp, arrays)
    explicit = _axes_of([sharding.spec for sharding in _shardings(shared)])
    axes = tuple(dict.fromkeys(explicit)) or mesh.auto_axes
    count, devices = prod(shape), prod(mesh.shape[axis] for axis in axes)
    if count < devices:  # as under `vmap`, whose axis the compiler can divide instead
        return traced_loop(kernel, *varying_alike((_resharded(shared, mesh), arrays)))
    padded = [jnp.pad(x, (0, -count % devices), "edge") for x in points]
    result = _resharded(_in_parts(kernel, mesh, [axes], shared, padded), mesh)
    return result[..., :count].reshape(result.shape[:-1] + shape)
