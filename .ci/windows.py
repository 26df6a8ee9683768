"""Compile every kernel for Windows with Clang and MinGW's headers, and link each into a DLL in a folder.

That shows that they need nothing from POSIX. The Cython modules would need the headers of Python there.
"""

import os
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

folder = Path(sys.argv[1]).resolve()
os.chdir(Path(__file__).parents[1])
build = runpy.run_path("setup.py")
TARGET, PATHS = "x86_64-w64-mingw32", build["vector_paths"]("win-amd64")
CLANG = ["clang", f"--target={TARGET}"]
FLAGS = [*build["FLAGS"], *(f"-I{include}" for include in build["INCLUDES"]), "-O1"]
STRICT = [
    "-Werror=implicit-function-declaration",
    "-Werror=incompatible-pointer-types",
    "-Werror=int-conversion",
]


def make_dll(source: Path) -> None:
    """Compile a source for every vector path, and link them."""
    objects = [folder / f"{source.stem}-{path}.o" for path in PATHS]
    for (path, flags), target in zip(PATHS.items(), objects, strict=True):
        subprocess.run(
            [*CLANG, *FLAGS, *STRICT, *flags, f"-DRF_PATH={path}", "-c", source, "-o", target], check=True
        )
    subprocess.run([f"{TARGET}-gcc", "-shared", *objects, "-o", folder / f"{source.stem}.dll"], check=True)


chooser = folder / "chooser.c"
chooser.write_text('#include "vector_path.h"\nint RF_NAME(best_path)(void) { return rf_best_path(); }\n')
kernels = sorted(build["CORE"].glob("*/*_kernel.c"))
with ThreadPoolExecutor(os.cpu_count()) as pool:
    list(pool.map(make_dll, [chooser, *kernels]))
print(f"{len(kernels)} kernels compile and link for Windows, on the paths {', '.join(PATHS)}")
