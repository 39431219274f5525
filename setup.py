"""The C core. All else is in pyproject.toml."""

import sys
from pathlib import Path

from setuptools import Extension, setup

PACKAGE = Path("scapy_snow3g")

setup(
    ext_modules=[
        Extension(
            "scapy_snow3g.crypto._core",
            sources=sorted(path.as_posix() for path in PACKAGE.glob("core/*.c")),
            depends=sorted(path.as_posix() for path in PACKAGE.glob("core/*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            extra_compile_args=["/std:c11"] if sys.platform == "win32" else ["-O3", "-fvisibility=hidden"],
            optional=True,  # without a compiler, the Python twin takes over
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
