"""Descriptions of NVIDIA cards, for which XLA can compile on a machine that has none.

`python benchmarks/cards.py FOLDER` installs the compiler in that folder.
"""

import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple


class Card(NamedTuple):
    """The figures of a card's data sheet that XLA's compiler uses."""

    name: str
    capability: tuple[int, int]
    multiprocessors: int
    cores_each: int  # for float32
    threads_each: int
    shared_kb_each: int
    clock_ghz: float
    memory_gb: int
    bandwidth_gb_s: int
    cache_mb: int

    def target_config(self) -> str:
        """The card in the text format of XLA's `GpuTargetConfigProto`."""
        fields = {
            "core_count": self.multiprocessors,
            "fpus_per_core": self.cores_each,
            "clock_rate_ghz": self.clock_ghz,
            "threads_per_warp": 32,
            "threads_per_block_limit": 1024,
            "threads_per_core_limit": self.threads_each,
            "registers_per_core_limit": 2**16,
            "registers_per_block_limit": 2**16,
            "block_dim_limit_x": 2**31 - 1,
            "block_dim_limit_y": 2**16 - 1,
            "block_dim_limit_z": 2**16 - 1,
            "shared_memory_per_block": 48 * 1024,
            "shared_memory_per_block_optin": (self.shared_kb_each - 1) * 1024,
            "shared_memory_per_core": self.shared_kb_each * 1024,
            "l2_cache_size": self.cache_mb * 2**20,
            "device_memory_size": self.memory_gb * 2**30,
            "memory_bandwidth": self.bandwidth_gb_s * 10**9,
            "cuda_compute_capability": "{{major: {} minor: {}}}".format(*self.capability),
        }
        listed = " ".join(f"{name}: {value}" for name, value in fields.items())
        return (
            f'gpu_device_info {{{listed}}} platform_name: "CUDA" '
            f'device_description_str: "{self.name}" '
            "runtime_version {major: 12 minor: 9} dnn_version_info {major: 9}"
        )

    def device(self) -> Any:
        """A device that can compile but not run. Call `use_compiler` first."""
        from jax.experimental.topologies import get_topology_desc

        config = self.target_config()
        return get_topology_desc("card", "cuda", target_config=config, topology="1x1x1").devices[0]


CARDS = {
    "a100": Card("NVIDIA A100", (8, 0), 108, 64, 2048, 164, 1.41, 80, 2039, 40),
    "rtx4090": Card("NVIDIA GeForce RTX 4090", (8, 9), 128, 128, 1536, 100, 2.52, 24, 1008, 72),
}


def install_compiler(folder: Path) -> None:
    """Install XLA's CUDA plugin and NVIDIA's assembler, about 600 MB, unless they are there."""
    plugins = [f"jax-cuda12-{part}=={version('jaxlib')}" for part in ("plugin", "pjrt")]
    if not (folder / f"jax_cuda12_pjrt-{version('jaxlib')}.dist-info").exists():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--upgrade"]
        nvidia = ["nvidia-cuda-nvcc-cu12", "nvidia-cuda-runtime-cu12"]
        subprocess.run([*pip, "--target", str(folder), *plugins, *nvidia], check=True)


def use_compiler(folder: Path) -> None:
    """Make this process find the compiler in `folder`. JAX must not have been imported yet."""
    sys.path.append(str(folder))
    os.environ["JAX_PLATFORMS"] = "cpu"
    # The assembler's optimization takes time, and changes none of the counts.
    os.environ["XLA_FLAGS"] = (
        f"--xla_gpu_cuda_data_dir={folder / 'nvidia' / 'cuda_nvcc'} "
        "--xla_gpu_disable_gpuasm_optimizations=true"
    )


if __name__ == "__main__":
    install_compiler(Path(sys.argv[1]))
