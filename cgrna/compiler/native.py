"""Compile kernels for this CPU, keep the machine code on disk, and load it into the process."""

from __future__ import annotations

import logging
import os
import secrets
import threading
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
from numba import config

from cgrna.compiler.graph import in_order
from cgrna.compiler.kernel import Kernel
from cgrna.compiler.layout import LANES, Layout
from cgrna.compiler.llvm_kernel import emit

_lock = threading.Lock()
_addresses: dict[str, int] = {}


def cache_folder() -> Path:
    if chosen := os.environ.get("CGRNA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cgrna"


@cache
def _processor() -> tuple[str, str]:
    """The CPU's name and features. numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES override them."""
    features = llvm.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return config.CPU_NAME or llvm.get_host_cpu_name(), features


def _target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, jit=True)


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())


@cache
def _toolchain() -> bytes:
    """Everything besides the kernel and the layout that decides the machine code."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return sha256(sources + repr((llvmlite.__version__, llvm.get_process_triple(), _processor())).encode()).digest()


def _rows_at_once(kernel: Kernel, layout: Layout) -> int:
    """A short formula is one chain of dependent instructions, which AVX-512's 32 registers have room
    to interleave for several rows. A long one has parallel work of its own, and would only spill."""
    if kernel.cell is not None:
        return 1  # so that no padding row is ever written to a cell
    if layout.replicas == 1:
        return LANES if layout.dtype == "float32" else LANES // 2
    if layout.dtype != "float32" or "+avx512f" not in _processor()[1]:
        return 1
    if kernel.active is not None and len(in_order(kernel.roots)) < 80:
        return 1  # nearly all its time goes into skipping rows, which works best one at a time
    return 4 if kernel.slots <= 4 else 1


def _machine_code(source: str) -> bytes:
    machine = _target_machine()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


def _read_cached(path: Path) -> bytes | None:
    """The code in a cache file, unless the file is absent or fails its checksum."""
    with suppress(OSError):
        content = path.read_bytes()
        if sha256(content[32:]).digest() == content[:32]:
            return content[32:]
    return None


@cache
def _warn_unwritable(folder: Path) -> None:
    logging.getLogger("cgrna").warning(
        f"The compile cache {folder} cannot be written, so every start compiles afresh. Results are not affected. "
        "Set CGRNA_CACHE_DIR to a folder that can."
    )


def _write_cached(path: Path, code: bytes) -> None:
    partial = path.with_suffix(f".{secrets.token_hex(8)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(sha256(code).digest() + code)
        partial.replace(path)
    except OSError:
        _warn_unwritable(path.parent)
        with suppress(OSError):
            partial.unlink()


def address_of(kernel: Kernel, layout: Layout) -> int:
    """The address of the kernel's machine code, compiled now unless it is in the cache."""
    with _lock:
        symbol = "kernel_" + sha256(_toolchain() + f"{kernel.digest} {layout}".encode()).hexdigest()[:40]
        if symbol not in _addresses:
            path = cache_folder() / f"{symbol}.bin"
            code = _read_cached(path)
            if code is None:
                code = _machine_code(emit(kernel, layout, _rows_at_once(kernel, layout), symbol))
                _write_cached(path, code)
            _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
            _engine().finalize_object()
            _addresses[symbol] = _engine().get_function_address(symbol)
        return _addresses[symbol]
