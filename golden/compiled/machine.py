"""Turn the text of a module into machine code, and call it."""

import ctypes
import functools
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from llvmlite import binding

from ..cache import cached, checksum, keep_newest
from ..errors import ToolError

_KEPT_PROGRAMS, _KEPT_ON_DISK = 64, 1000
# On a longer one, LLVM's usual passes would double the time to compile, to gain a hundredth.
_LONG_TEXT = 400_000
# LLVM's own state is not safe to use from two threads.
_COMPILING = threading.RLock()


@dataclass(frozen=True)
class Target:
    """A processor in LLVM's terms. ``features`` reads like ``+avx2,-avx512f``."""

    triple: str
    cpu: str = ""
    features: str = ""

    @property
    def has_avx512(self) -> bool:
        """Whether it has AVX-512, with the instructions for 16-bit lanes."""
        return "+avx512bw" in self.features.split(",")

    @property
    def has_avx2(self) -> bool:
        """Whether it has AVX2, as every processor with AVX-512 does."""
        return "+avx2" in self.features.split(",")

    @property
    def has_only_avx2(self) -> bool:
        """Whether it has AVX2 and no more. Gathers and most work on 64-bit lanes are then slow."""
        return self.has_avx2 and not self.has_avx512

    @property
    def register_bits(self) -> int:
        """The width of its vector registers."""
        return 512 if self.has_avx512 else 256 if self.has_avx2 else 128

    def machine(self) -> Any:
        """Return LLVM's code generator for it."""
        binding.initialize_all_targets()
        binding.initialize_all_asmprinters()
        target = binding.Target.from_triple(self.triple)
        return target.create_target_machine(self.cpu, self.features, opt=2, jit=True)


@functools.cache
def host() -> Target:
    """Return the processor that this is running on."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        # On some systems LLVM can name the processor but not list its features.
        features = ""
    return Target(binding.get_process_triple(), binding.get_host_cpu_name(), features)


def optimised(text: str, machine: Any) -> Any:
    """Return LLVM's module for some text, optimised for a code generator."""
    module = binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=1)
    # The text is in vectors already.
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = binding.create_pass_builder(machine, options)
    if len(text) < _LONG_TEXT:
        manager = passes.getModulePassManager()
    else:
        manager = binding.create_new_module_pass_manager()
        manager.add_sroa_pass()
        manager.add_instruction_combine_pass()
    manager.run(module, passes)
    return module


def _object_code(text: str, target: Target) -> bytes:
    """Compile some text, unless any process has done so for the same processor and compiler."""

    def emitted() -> bytes:
        machine = target.machine()
        return bytes(machine.emit_object(optimised(text, machine)))

    def write(folder: Path) -> None:
        (folder / "code").write_bytes(emitted())
        keep_newest("kernels", _KEPT_ON_DISK)

    compiler = binding.llvm_version_info, checksum(Path(__file__))
    try:
        return (cached("kernels", [text, target, compiler], write) / "code").read_bytes()
    except (OSError, ToolError):
        # A run needs no disk, so it goes on where the cache is full or read-only.
        return emitted()


class MachineCode:
    """The machine code of a module's function ``run``, which lives as long as this object."""

    def __init__(self, text: str, target: Target) -> None:
        with _COMPILING:
            code = binding.ObjectFileRef.from_data(_object_code(text, target))
            machine = target.machine()
            self._engine = binding.create_mcjit_compiler(optimised("", machine), machine)
            self._engine.add_object_file(code)
            self._engine.finalize_object()
            self._address = self._engine.get_function_address("run")

    def __call__(self, *arguments: int) -> int:
        """Call it with 64-bit integers and addresses. Other Python threads run meanwhile."""
        return int(_function(self._address, len(arguments))(*arguments))


@functools.lru_cache(_KEPT_PROGRAMS)
def _function(address: int, count: int) -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * count)(address)


@functools.lru_cache(_KEPT_PROGRAMS)
def compiled(text: str, target: Target) -> MachineCode:
    """Return the program for some text. A rule that is made again is not compiled again."""
    return MachineCode(text, target)
