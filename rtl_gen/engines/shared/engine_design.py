"""What the commands build, measure and write: a bare core, or a core inside an engine."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from amaranth.lib import wiring

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import InputError, counted
from fqnm_hw.golden.fingerprint import fingerprint

from ...bundle.c_driver import c_driver
from ...bundle.data_sheet import data_sheet
from ...bundle.ip_xact import component_xml
from ...bundle.packaging import device_tree
from ...core import StreamCore
from ...design import Design
from ...emit import manifest, verilog, verilog_file
from ...manifest import Manifest
from . import masses, run_control
from .register_map import Register, c_header

# A 2-D or 3-D bench holds whole frames, and the golden model steps each through every stage.
_MOST_BENCH_CELLS = 2**20
_CHOICES = "lanes", "stages", "dsp_lanes", "multipliers", "distributed_ram"


@dataclass(frozen=True)
class Assembly:
    """A core, and the size of the spec's grid, x first. A subclass puts an engine around it."""

    core: Design
    cells: tuple[int, ...]

    frame: ClassVar[str] = "grid"
    """What the core's frames are."""

    @property
    def engine(self) -> "EngineDesign | None":
        """The engine that is a part of it, if any is."""
        return None

    @property
    def name(self) -> str:
        """The name of the top module."""
        return self.core.name

    @property
    def ports(self) -> wiring.Signature:
        return StreamCore.ports(self.core)

    @cached_property
    def core_verilog(self) -> str:
        return verilog(self.core)

    @property
    def verilog(self) -> str:
        """Every module."""
        return self.core_verilog

    @property
    def manifest(self) -> Manifest:
        return manifest(self.core)

    @property
    def data_sheet(self) -> str:
        return data_sheet(self.core)

    @property
    def has_bench(self) -> bool:
        """Whether a bench in plain Verilog goes with it."""
        return not self.engine and math.prod(self.core.cells) <= _MOST_BENCH_CELLS

    @property
    def words(self) -> int:
        return math.prod(self.cells) // self.core.lanes

    @property
    def word_bytes(self) -> int:
        return self.core.tdata_bits // 8

    @property
    def updates_per_clock(self) -> float:
        """The predicted rate of full passes, back to back."""
        core = self.core
        words_a_step = max(core.ghost_cells, len(core.scheme.taps))
        clocks = max(self.words + core.frame_gap, core.stages * words_a_step)
        return math.prod(self.cells) * core.stages / clocks

    @property
    def bytes_per_clock(self) -> float:
        """What a limit on the bandwidth applies to, at that rate: here, the stream each way."""
        return self.word_bytes

    @property
    def choices(self) -> dict[str, Any]:
        """The keys of ``[hardware]`` that a search varies, as they give this design."""
        return {key: getattr(self.core, key) for key in _CHOICES}

    def with_core(self, **changes: Any) -> Self:
        return replace(self, core=replace(self.core, **changes))

    def chains(self, most_stages: int) -> Iterator[Self]:
        """Yield those of up to ``most_stages`` stages that may be the fastest."""
        yield self.with_core(stages=most_stages)

    def narrowing(self, cells: Sequence[int]) -> str:
        """Return the advice for a core whose buffers fit a device only with frames of ``cells``."""
        size = f"{counted(self.core.stages, 'stage')} of {counted(self.core.lanes, 'lane')}"
        return (
            f"With {size}, the largest that fits is {by(cells)}, and its last axis is free. Use "
            "fewer cells along the others, fewer stages, a larger device, or "
            'hardware.memory = "external".'
        )


class EngineDesign(Assembly, ABC):
    """An engine, which loops the grid through its core for any number of steps."""

    larger_grids: ClassVar[str] = ""
    """A further way to run a grid that it cannot keep, as a clause of advice."""

    @classmethod
    def around(cls, core: Design, cells: tuple[int, ...], tile: Sequence[int] = ()) -> Self:
        """Return the engine for a grid. ``tile`` has the lengths that ``hardware.tile`` states."""
        return cls(core, cells)

    @classmethod
    def to_search(cls, core: Design, cells: tuple[int, ...], tile: Sequence[int]) -> Assembly:
        """Return what ``fit`` sizes for this kind of stage, before it knows how many fit."""
        return cls.around(core, cells, tile).measured

    @property
    def measured(self) -> Assembly:
        """What ``synth``, ``fit`` and ``verify`` take by default: the core, if it works alone."""
        return Assembly(self.core, self.cells)

    @abstractmethod
    def top(self) -> wiring.Component:
        """Return the engine's hardware, in which the core is an instance."""

    @abstractmethod
    def clocks(self, steps: int) -> int:
        """Return ``CYCLES`` for a run. This is a model, which tests hold to simulations."""

    @property
    @abstractmethod
    def own_registers(self) -> Sequence[Register]:
        """The registers that only this engine has, or that it words in its own way."""

    @property
    @abstractmethod
    def description(self) -> dict[str, str]:
        """The engine's grid and its other ports in words, by label."""

    @property
    @abstractmethod
    def most_cells(self) -> int:
        """The cells of the largest grid that it can keep."""

    @property
    @abstractmethod
    def built_in(self) -> tuple[object, ...]:
        """What its ID covers of its own size."""

    @property
    def engine(self) -> Self:
        return self

    @property
    def name(self) -> str:
        return f"{self.core.name}_engine"

    @property
    def fits(self) -> bool:
        return math.prod(self.cells) <= self.most_cells

    def require_fit(self) -> None:
        """Raise ``InputError`` if the grid has more cells than the engine can keep."""
        if not self.fits:
            problem = f"an engine keeps at most {self.most_cells:,} cells of this width"
            fix = f"Use fewer{self.larger_grids}, or stream the grid through the core"
            raise InputError("grid.cells", problem, fix)

    @cached_property
    def identity(self) -> int:
        """A checksum of what the engine computes, so that an upgrade does not change it."""
        return zlib.crc32(repr(self.built_in).encode(), fingerprint(self.core.scheme))

    @property
    def registers(self) -> list[Register]:
        """The registers of all its parts, in the order of their offsets."""
        listed = *run_control.REGISTERS, *masses.REGISTERS, *self.own_registers
        return sorted({each.name: each for each in listed}.values())

    @property
    def status(self) -> Register:
        return next(each for each in self.registers if each.name == run_control.STATUS.name)

    @property
    def faults(self) -> dict[str, str]:
        """The flags of ``STATUS`` that tell of a fault, with their meanings. ``ERROR`` is last."""
        states = "BUSY", "DONE", "LOADED", "ERROR"
        own = {flag: text for flag, text in self.status.flags.items() if flag not in states}
        return own | {"ERROR": "a step failed, or was given a value out of range"}

    @property
    def facts(self) -> dict[str, str]:
        """The whole engine in words, for the header of its Verilog and for its data sheet."""
        control = f"AXI4-Lite s_axil; {self.name}.h has the registers"
        return {**self.description, "Control": control, "ID": f"0x{self.identity:08X}"}

    @property
    def engine_verilog(self) -> str:
        """The engine's own file. It instantiates the core, which is in another."""
        self.require_fit()
        facts = {"Needs": f"{self.core.name}.v, the stream core", **self.facts}
        return verilog_file(self.top(), self.name, "engine", facts)

    @property
    def verilog(self) -> str:
        return self.core_verilog + self.engine_verilog

    @property
    def constants(self) -> dict[str, int | str | None]:
        """What the C header states of the design itself."""
        return {
            "DESIGN_ID": self.identity,
            "FRAME_WORDS": self.words,
            "WORD_BYTES": self.word_bytes,
            "ROWS": len(self.core.parts),
            "GHOST_CELLS": self.manifest.ghost_cells or None,
            "GHOST_BYTES": self.manifest.ghost_tdata_bits // 8 or None,
            "TAPS": len(self.core.scheme.taps) or None,
            "TAP_BYTES": self.core.tap_tdata_bits // 8 or None,
            "ORDER": self.core.order,
            "LIMITER": self.core.limiter,
        }

    @property
    def files(self) -> dict[str, str]:
        """Its part of the bundle: its Verilog, its C header and driver, and its device tree."""
        name = self.core.name
        return {
            f"{self.name}.v": self.engine_verilog,
            f"{self.name}.h": c_header(name, self.constants, self.registers),
            **c_driver(self.manifest, self.cells, self.faults),
            f"{self.name}.dtsi": device_tree(name),
            "component.xml": component_xml(
                self.name, self.ports, [f"{name}.v", f"{self.name}.v"], self.registers
            ),
        }

    def masses(self, q: Ints) -> list[int]:
        """Return what a mass register holds for this state, page after page: each row's sum."""
        sums = q.reshape(len(self.core.parts), -1).sum(axis=1).tolist()
        return sums + [0] * (-len(sums) % masses.PAGE_ROWS)


def untapped(core: Design) -> Design:
    """Return a core with no taps, for a place that has no way to give out their readings."""
    return replace(core, scheme=core.scheme.with_taps(())) if core.scheme.taps else core


def by(cells: Sequence[int]) -> str:
    """Return a size in words, such as ``64 x 32``."""
    return " x ".join(map(str, cells))
