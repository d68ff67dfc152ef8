"""The one decorator behind every compiled function, and its cache on disk.

numba's own cache watches only the file that defines a function, so a caller keeps stale code when
a callee in another file changes. Here a function is stamped with its module and every module of
this project that the module imports, directly or not.
"""

from __future__ import annotations

import functools
import gc
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler

_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(
    rb"^(?:from|import) ((?:forward|bayes_seis)[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


def _module_file(name: str) -> Path | None:
    base = _ROOT.joinpath(*name.split("."))
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@functools.cache
def _scan(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's digest, and the project's files that its top-level imports name."""
    source = path.read_bytes()
    imported = set()
    for module, names in _IMPORT.findall(source):
        for name in re.findall(r"\w+", names.decode()) or [""]:
            # A name is either a submodule or something that the module itself holds.
            submodule = _module_file(f"{module.decode()}.{name}") if name else None
            imported.add(submodule or _module_file(module.decode()))
    return hashlib.sha256(source).digest(), frozenset(p for p in imported if p is not None)


@functools.cache
def source_stamp(path: Path) -> bytes:
    """A digest of a source file and of all the project's files that it depends on."""
    seen, pending = {path}, [path]
    while pending:
        found = _scan(pending.pop())[1] - seen
        seen |= found
        pending += found
    return hashlib.sha256(b"".join(sorted(_scan(p)[0] for p in seen))).digest()


class _TemporaryLocator(caching.UserWideCacheLocator):
    """A private folder among the temporary files, for when the home folder is read-only too."""

    def __init__(self, py_func: Any, py_file: str) -> None:
        super().__init__(py_func, py_file)
        self._user = os.getuid() if hasattr(os, "getuid") else 0
        self._folder = Path(tempfile.gettempdir(), f"bayes_seis-{self._user}")
        self._cache_path = str(self._folder / self.get_suitable_cache_subpath(py_file))

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(mode=0o700, exist_ok=True)
        # Cached code is executed, so a folder that someone else made is not to be trusted.
        if self._folder.lstat().st_uid != self._user:
            raise PermissionError(self._folder)
        super().ensure_cache_path()


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CacheImpl._locator_classes, _TemporaryLocator]  # noqa: RUF012


class _DiskCache(caching.FunctionCache):
    _impl_class = _Storage


class _CacheFiles(caching.IndexDataCacheFile):
    """Names compiled code by its signature and processor.

    numba takes the next free number, which two workers that compile at once both take: one's index
    then leads to the other's code.
    """

    def save(self, key: Any, data: Any) -> None:
        digest = hashlib.sha256(self._dump(key)).hexdigest()[:16]
        name = f"{self._index_name.removesuffix('.nbi')}.{digest}.nbc"
        self._save_data(name, data)
        self._save_index({**self._load_index(), key: name})


@functools.cache
def _announce() -> None:
    print(
        "bayes_seis: compiling for this machine; this happens once, in a minute or two.",
        file=sys.stderr,
        flush=True,
    )


class _StampedCache(caching.NullCache):
    """Opens the disk cache on first use, and says so when something must be compiled."""

    def __init__(self, function: Callable[..., Any], stamp: bytes) -> None:
        self._function = function
        self._stamp = stamp

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            disk = _DiskCache(self._function)
        except RuntimeError:  # Nowhere to write: compile in every process.
            return caching.NullCache()
        # With the stamp in the name, an upgrade never unpickles the old version's argument types.
        name = f"{disk._impl.filename_base}.{self._stamp.hex()[:12]}"
        disk._cache_file = _CacheFiles(disk.cache_path, name, self._stamp)
        return disk

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = self._disk.load_overload(sig, target_context)
        if compiled is None:
            _announce()
        return compiled

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            self._disk.save_overload(sig, cres)
        except OSError as error:
            print(f"bayes_seis: compiled code was not cached ({error}).", file=sys.stderr)


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """numba's, but it also sets up an optimiser for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _Compiler(compiler.Compiler):
    """numba's, with the same machine code in less time."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # Searching numba's millions of objects for cycles takes a tenth of the time.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def kernel(function: Any = None, *, allocates: bool = True, **options: Any) -> Any:
    """Compile a function on first use, without the GIL, and cache it on disk.

    Division by zero gives inf or NaN, as in numpy. `allocates=False` turns reference counting off,
    which makes passing and slicing arrays free; such a function can neither create an array nor
    assign one to a slice. Other options go to `numba.njit`.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher = numba.njit(_nrt=allocates, pipeline_class=_Compiler, **options)(function)
    path = Path(function.__code__.co_filename).resolve()
    if path.is_file() and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        dispatcher._cache = _StampedCache(function, source_stamp(path))
    return dispatcher
