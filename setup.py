"""Build the extensions: each ``X.pyx`` in ``relframe/_core``, with ``X_kernel.c`` once per vector path."""

import os
import shlex
import shutil
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

CORE = Path("relframe/_core")
HEADERS = sorted(CORE.glob("*/*.h"))
INCLUDES = sorted({str(header.parent) for header in HEADERS})
FLAGS = ["-g0", "-std=gnu11", "-fwrapv", "-fno-math-errno", "-fno-trapping-math", "-D_USE_MATH_DEFINES"]
LAST_FLAGS = shlex.split(os.environ.get("RELFRAME_CFLAGS", ""))  # for instrumented builds
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}
# Cython's memoryview code, which would otherwise be compiled into every module.
SHARED = "relframe._core._cython_shared"
# One build serves this Python and all later ones. The free-threaded ones have no stable ABI.
OLDEST_ABI, ABI_MACRO = "cp311", ("Py_LIMITED_API", "0x030B0000")
HAS_STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


def vector_paths(platform: str) -> dict[str, list[str]]:
    """Return the flags of each path that simd.h expects on a platform."""
    avx2 = ["-mavx2", "-mfma", "-ffp-contract=fast"]
    wider = {"avx2": avx2, "avx512": [*avx2, "-mavx512f", "-mavx512dq", "-mavx512vl"]}
    if platform.startswith("macosx"):
        # One call of the compiler may build for both kinds of processor.
        has_x86 = "x86_64" in (os.environ.get("ARCHFLAGS") or platform.replace("universal2", "x86_64"))
        wider = {path: [word for flag in wider[path] for word in ("-Xarch_x86_64", flag)] for path in wider}
    else:
        has_x86 = platform.endswith(("x86_64", "amd64"))
    return {"baseline": []} | (wider if has_x86 else {})


def kernel_of(extension: Extension) -> Path:
    """Return where an extension's kernel is, if it has one."""
    return Path(f"{extension.name.replace('.', '/')}_kernel.c")


class BuildKernels(build_ext):
    """Translate into the build folder, and link every path's kernel into its extension."""

    def run(self) -> None:
        """Build, and remove the modules of earlier builds: Python would load one with its own tag first."""
        super().run()
        own = {Path(self.get_ext_filename(extension.name)) for extension in self.extensions}
        for root in [Path(self.build_lib), *([Path()] if self.inplace else [])]:
            for file in (root / CORE).rglob("*"):
                if file.suffix in (".so", ".pyd") and file.relative_to(root) not in own:
                    file.unlink()

    def build_extensions(self) -> None:
        """Compile the kernels while Cython runs, which it cannot do on threads; then the modules."""
        if self.compiler.compiler_type == "msvc":
            self.use_clang_cl()
        self.parallel = os.cpu_count()
        with_kernels = [extension for extension in self.extensions if kernel_of(extension).exists()]
        with ThreadPoolExecutor(self.parallel) as pool:
            compiling = [
                (extension, pool.submit(self.compile_kernel, kernel_of(extension), path, flags))
                for path, flags in vector_paths(self.plat_name).items()
                for extension in with_kernels
            ]
            self.translate()
        for extension, objects in compiling:
            extension.extra_objects += objects.result()
            extension.depends.append(str(kernel_of(extension)))
        for extension in self.extensions:
            extension.extra_compile_args = self.spelt(["-O2"])
            extension.libraries = [] if os.name == "nt" else ["m"]
        super().build_extensions()

    def use_clang_cl(self) -> None:
        """Keep Microsoft's headers and linker, but not its compiler, which has no vector extensions."""
        if self.plat_name != sysconfig.get_platform():
            raise PlatformError(f"relframe cannot be built for {self.plat_name} from another kind of Windows")
        self.compiler.initialize()
        self.compiler.cc = shutil.which(os.environ.get("CC", "clang-cl"))
        if not self.compiler.cc:
            raise PlatformError("relframe needs clang-cl on Windows; install LLVM, and put it on the PATH")
        self.compiler.compile_options = [
            option for option in self.compiler.compile_options if option != "/GL"
        ]

    def spelt(self, own_flags: list[str]) -> list[str]:
        """Return all flags of one file, as this compiler takes them."""
        if self.compiler.compiler_type == "msvc":
            return [f"/clang:{flag}" for flag in [*FLAGS, *own_flags, *LAST_FLAGS]]
        return [*FLAGS, "-fvisibility=hidden", *own_flags, *LAST_FLAGS]

    def compile_kernel(self, kernel: Path, path: str, flags: list[str]) -> list[str]:
        """Return the object file of a kernel for one vector path."""
        return self.compiler.compile(
            [str(kernel)],
            output_dir=os.path.join(self.build_temp, path),
            include_dirs=INCLUDES,
            macros=[("RF_PATH", path)],
            extra_postargs=self.spelt(["-O3", *flags]),
        )

    def translate(self) -> None:
        """Replace each extension's Cython source by C."""
        Path(self.build_temp, CORE).mkdir(parents=True, exist_ok=True)
        translated = cythonize(
            self.extensions,
            build_dir=self.build_temp,
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            quiet=True,
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]


def module(name: str, sources: list[str]) -> Extension:
    """Describe one extension."""
    return Extension(
        name,
        sources,
        include_dirs=INCLUDES,
        define_macros=[ABI_MACRO] if HAS_STABLE_ABI else [],
        py_limited_api=HAS_STABLE_ABI,
        depends=[str(header) for header in HEADERS],
        extra_link_args=LAST_FLAGS,
    )


if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildKernels},
        options={"bdist_wheel": {"py_limited_api": OLDEST_ABI}} if HAS_STABLE_ABI else {},
        ext_modules=[
            *(
                module(".".join(pyx.with_suffix("").parts), [str(pyx)])
                for pyx in sorted(CORE.glob("*/*.pyx"))
            ),
            module(SHARED, []),
        ],
    )
