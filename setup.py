"""Compiles kernels/*.pyx into the package dqmc_mpi._kernels. Metadata is in pyproject.toml."""

import os
import shutil
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

SOURCES = Path("kernels")
STAGE = Path("build", "cython")
PACKAGE = STAGE / "dqmc_mpi" / "_kernels"


def stage_sources() -> None:
    """Cython resolves cimports by package path, so it gets a copy of the sources at that path."""
    PACKAGE.mkdir(parents=True, exist_ok=True)
    for folder in (PACKAGE.parent, PACKAGE):
        (folder / "__init__.py").touch()
    for source in SOURCES.glob("*.p[xy][dx]"):
        shutil.copy2(source, PACKAGE)


def extension(name: str) -> Extension:
    vector_code = [str(SOURCES / "vector.c")] if name == "linalg" else []
    return Extension(
        f"dqmc_mpi._kernels.{name}",
        [str(PACKAGE / f"{name}.pyx"), *vector_code],
        include_dirs=[str(SOURCES), numpy.get_include()],
        depends=[str(header) for header in SOURCES.glob("*.h")] if vector_code else [],
        # C's own complex product calls a library routine to treat infinities.
        define_macros=[("CYTHON_CCOMPLEX", "0"), ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=["-O3", "-g0"],
    )


stage_sources()
setup(
    packages=find_packages(include=["dqmc_mpi", "dqmc_mpi.*"]),
    package_data={"dqmc_mpi": ["py.typed", "_kernels/*.pyi"]},
    ext_modules=cythonize(
        [extension(source.stem) for source in sorted(SOURCES.glob("*.pyx"))],
        include_path=[str(STAGE)],
        compiler_directives={"language_level": 3, "cdivision": True},
    ),
    options={"build_ext": {"parallel": min(8, os.cpu_count() or 1)}},
)
