"""The commands that run a script of this folder in the environments that `install` makes."""

import os
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PEERS = Path(tempfile.gettempdir(), "linop-peers")


def installed(program: str) -> str:
    path = PEERS / program
    if not path.exists():
        sys.exit(f"{path} is missing: run {HERE / 'install'}")
    return str(path)


def in_venv(script: str) -> list[str]:
    return [installed("venv/bin/python"), str(HERE / script)]


def on_petsc_ranks(script: str) -> list[str]:
    """Two ranks of one thread each, which talk through shared memory."""
    options = ["--allow-run-as-root", "--mca", "pml", "ob1", "--mca", "btl", "self,sm", "-n", "2"]
    options += ["-x", "OMP_NUM_THREADS=1"]
    return [installed("petsc/bin/mpirun"), *options, installed("petsc/bin/python"), str(HERE / script)]


def environment() -> dict[str, str]:
    """This process's, without settings that would hold a peer's BLAS to fewer threads or older kernels."""
    return {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
