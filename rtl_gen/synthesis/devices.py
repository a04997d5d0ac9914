"""The FPGAs that designs can be built for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from fqnm_hw.golden.errors import InputError

RESOURCE_LABELS = {
    "luts": "LUTs",
    "ffs": "flip-flops",
    "brams": "block RAMs",
    "dsps": "multipliers",
}
# By speed grade, from the least pulse width in the mode NORMAL, in Project Trellis's database.
_ECP5_BLOCK_RAM_MHZ = {6: 211, 7: 254, 8: 271}
# Routing slows, and then fails, as the fabric fills.
_FABRIC_SHARE = 0.85


@dataclass(frozen=True)
class Resources:
    """Numbers of LUTs, flip-flops, block RAMs and multiplier blocks."""

    luts: int
    ffs: int
    brams: int
    dsps: int

    def exhausted(self, capacity: "Resources") -> list[str]:
        """Return a phrase for each resource that ``capacity`` has too little of."""
        return [
            f"{getattr(self, key)} {label} of {getattr(capacity, key)}"
            for key, label in RESOURCE_LABELS.items()
            if getattr(self, key) > getattr(capacity, key)
        ]


@dataclass(frozen=True)
class Device:
    """An FPGA: what it holds, and how Yosys and nextpnr are run for it."""

    name: str
    family: str
    capacity: Resources
    synthesis: str
    """Yosys's commands, for the module ``{top}``. ``{narrow}`` may forbid wide LUTs."""
    cells: Mapping[str, Mapping[str, int]]
    """For each resource, how much of it each type of cell takes. Types are regular expressions."""
    place_options: tuple[str, ...] = ()
    """What selects the part in nextpnr. Without them, the device is only synthesised for."""
    packed_luts: str = ""
    """The site that nextpnr counts LUTs in, with those that carry chains and RAMs take."""
    block_ram_mhz: float = math.inf
    """The fastest clock of a block RAM. nextpnr times only the paths to and from one."""
    routable_share: float = _FABRIC_SHARE
    """The share of its LUTs that a design may fill, and still be routed in a fair time."""

    @property
    def usable(self) -> Resources:
        """The most that a design should take, if it has a choice."""
        whole = self.capacity
        luts, ffs = whole.luts * self.routable_share, whole.ffs * _FABRIC_SHARE
        return replace(whole, luts=int(luts), ffs=int(ffs))

    @property
    def has_distributed_ram(self) -> bool:
        """Whether its LUTs can serve as small RAMs."""
        return self.family != "ice40"

    @property
    def block_ram_bits(self) -> int:
        return 4096 if self.family == "ice40" else 18432

    @property
    def multiplier_bits(self) -> tuple[int, int]:
        """The widths of a multiplier block's two factors, the narrower first."""
        return {"ice40": (16, 16), "ecp5": (18, 18), "xilinx": (18, 25)}[self.family]

    def block_rams(self, depth: int, width: int, read_ports: int) -> int:
        """Return the block RAMs that a memory takes, in the shape that needs the fewest."""
        if self.family == "ice40":
            # Its blocks have one port for reading, so a second port needs a second copy.
            shapes, copies = [(256 << n, 16 >> n) for n in range(4)], read_ports
        else:
            shapes, copies = [(1024 << n, 18 >> n) for n in range(5)], 1
            shapes += [(512, 36)] * (read_ports == 1)
        return copies * min(-(-depth // deep) * -(-width // wide) for deep, wide in shapes)

    @property
    def routable(self) -> bool:
        return bool(self.place_options)


# A larger chip has longer wires and no more tracks for them. The 85F fails at 70%.
_ECP5_SIZES = {
    25: (Resources(24288, 24288, 56, 28), 0.8),
    45: (Resources(43848, 43848, 108, 72), 0.68),
    85: (Resources(83640, 83640, 208, 156), 0.6),
}


def ecp5_device(size: int, grade: int = 8) -> Device:
    """Return the ECP5 of a ``size``, in the 381-ball package, and timed at a speed ``grade``."""
    capacity, routable_share = _ECP5_SIZES[size]
    options = (f"--{size}k", "--package", "CABGA381", "--speed", str(grade))
    cells = {"ffs": {"TRELLIS_FF": 1}, "brams": {"DP16KD": 1}, "dsps": {"MULT18X18D": 1}}
    # The eight flip-flops of a tile share one reset, so a flag that has its own wastes the rest.
    # It gets a gate instead, unless it follows an adder, which has no room for one.
    synthesis = (
        "synth_ecp5 -top {top}{narrow} -cmp2softlogic -run :map_ffs; "
        "dffunmap -srst-only t:$_SDFF* t:CCU2C %co1:+[S0,S1] %co1:+[D] %d; "
        "synth_ecp5{narrow} -run map_ffs:"
    )
    return Device(
        f"ecp5-{size}f",
        "ecp5",
        capacity,
        synthesis,
        cells,
        (*options, "--lpf-allow-unconstrained"),
        "TRELLIS_COMB",
        _ECP5_BLOCK_RAM_MHZ[grade],
        routable_share,
    )


def _ice40(part: str, package: str, capacity: Resources) -> Device:
    options = (f"--{part}", "--package", package, "--pcf-allow-unconstrained")
    cells = {"ffs": {"SB_DFF.*": 1}, "brams": {"SB_RAM40_4K.*": 1}, "dsps": {"SB_MAC16": 1}}
    command = "synth_ice40 -top {top}" + " -dsp" * bool(capacity.dsps)
    # Yosys 0.71 reorders a RAM's initial bits with XORs, through which the undefined unused bits
    # corrupt a ROM's real ones. So they are defined in between.
    synthesis = (
        f"{command} -run :map_ram; memory_libmap -lib +/ice40/brams.txt; "
        f"setundef -zero -params t:$__ICE40_RAM4K_; {command} -run map_ram:"
    )
    return Device(f"ice40-{part}", "ice40", capacity, synthesis, cells, options, "ICESTORM_LC")


def _artix(size: int, capacity: Resources) -> Device:
    cells = {
        "luts": {r"LUT\d|INV|SRLC?\d+E": 1, r"RAM(32|64)X1D": 2, r"RAM(32|64)M|RAM128X1D": 4},
        "ffs": {"FD[RSCP]E": 1},
        "brams": {"RAMB18E1": 1, "RAMB36E1": 2},
        "dsps": {"DSP48E1": 1},
    }
    synthesis = "synth_xilinx -family xc7 -flatten -noiopad -noclkbuf -top {top}"
    return Device(f"xc7a{size}t", "xilinx", capacity, synthesis, cells)


DEVICES = {
    device.name: device
    for device in (
        *map(ecp5_device, _ECP5_SIZES),
        _ice40("up5k", "sg48", Resources(5280, 5280, 30, 8)),
        _ice40("hx8k", "ct256", Resources(7680, 7680, 32, 0)),
        _artix(35, Resources(20800, 41600, 100, 90)),
        _artix(100, Resources(63400, 126800, 270, 240)),
        _artix(200, Resources(134600, 269200, 730, 740)),
    )
}


def device_named(name: str) -> Device:
    """Return the device of this name, in any case. An unknown one raises ``InputError``."""
    if name.lower() not in DEVICES:
        raise InputError("device", f"unknown device {name!r}", f"Use one of {', '.join(DEVICES)}")
    return DEVICES[name.lower()]
