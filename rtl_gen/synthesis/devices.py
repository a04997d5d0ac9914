"""The FPGAs that designs can be built for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fqnm_hw.golden.errors import InputError

RESOURCE_LABELS = {
    "luts": "LUTs",
    "ffs": "flip-flops",
    "brams": "block RAMs",
    "dsps": "multipliers",
}
# By speed grade, from the least pulse width in the mode NORMAL, in Project Trellis's database.
_ECP5_BLOCK_RAM_MHZ = {6: 211, 7: 254, 8: 271}
_ECP5_PACKAGES = "TQFP144", "CABGA256", "CSFBGA285", "CABGA381", "CABGA554", "CABGA756"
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
    cells: Mapping[str, Mapping[str, float]]
    """For each resource, how much of it each type of cell takes. Types are regular expressions."""
    place_options: tuple[str, ...] = ()
    """What selects the part in nextpnr. Without them, the device is only synthesised for."""
    packed_luts: str = ""
    """The site that nextpnr counts LUTs in, with those that carry chains and RAMs take."""
    block_ram_mhz: float = math.inf
    """The fastest clock of a block RAM. nextpnr times only the paths to and from one."""
    routable_share: float = _FABRIC_SHARE
    """The share of its LUTs that a design may fill, and still be routed in a fair time."""
    multiplier_bits: tuple[int, int] = (18, 18)
    """The widths of a multiplier block's two factors, the narrower first."""
    pin_options: tuple[str, ...] = ()
    """What gives nextpnr the constraints in ``pins.txt``."""
    harness_pins: str = ""
    """The constraints for a ``Harness``, if nextpnr cannot choose its pins."""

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

    @property
    def placer(self) -> str:
        return "nextpnr-" + "himbaechel-" * (self.family == "gowin") + self.family


# A larger chip has longer wires and no more tracks for them. The 85F fails at 70%.
_ECP5_SIZES = {
    25: (Resources(24288, 24288, 56, 28), 0.8),
    45: (Resources(43848, 43848, 108, 72), 0.68),
    85: (Resources(83640, 83640, 208, 156), 0.6),
}


def ecp5_device(size: int, grade: int = 8, package: str = "CABGA381") -> Device:
    """Return the ECP5 of a ``size``, timed at a speed ``grade``."""
    capacity, routable_share = _ECP5_SIZES[size]
    options = (f"--{size}k", "--package", package, "--speed", str(grade))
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
        pin_options=("--lpf", "pins.txt"),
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
    own: dict[str, Any] = {"multiplier_bits": (16, 16), "pin_options": ("--pcf", "pins.txt")}
    return Device(
        f"ice40-{part}", "ice40", capacity, synthesis, cells, options, "ICESTORM_LC", **own
    )


def _gw2a_18() -> Device:
    """It is timed as the Tang Nano 20K's part, at speed grade C8."""
    multipliers = {"MULT9X9": 0.5, "MULT18X18": 1, "MULT36X36": 4}
    pins = {"clk": 4, "rst": 88, "serial_in": 70, "serial_out": 69}
    return Device(
        "gw2a-18",
        "gowin",
        Resources(20736, 15552, 46, 48),
        "synth_gowin -family gw2a -top {top} -nowidelut -setundef",
        {"ffs": {"DFF.*": 1}, "brams": {"(S|D|SD)P(X9)?B?": 1}, "dsps": multipliers},
        ("--device", "GW2AR-LV18QN88C8/I7", "--vopt", "family=GW2A-18C"),
        "LUT4",
        pin_options=("--vopt", "cst=pins.txt"),
        harness_pins=gowin_pins(pins),
    )


def gowin_pins(pins: Mapping[str, object]) -> str:
    return "".join(
        f'IO_LOC "{port}" {pin};\nIO_PORT "{port}" IO_TYPE=LVCMOS33;\n'
        for port, pin in pins.items()
    )


def _amd(name: str, capacity: Resources, series: str = "xc7") -> Device:
    luts = {r"LUT\d|INV|SRLC?\d+E|RAM(32|64)X1S": 1, r"RAM(32|64)X1D|RAM128X1S": 2}
    luts |= {r"RAM(32|64)M|RAM128X1D|RAM256X1S": 4}
    luts |= {r"RAM(32M16|64M8|256X1D|512X1S|64X8SW|32X16DR8)": 8}
    brams = {"RAMB18E[12]": 1, "RAMB36E[12]": 2}
    cells = {"luts": luts, "ffs": {"FD[RSCP]E": 1}, "brams": brams, "dsps": {"DSP48E[12]": 1}}
    synthesis = f"synth_xilinx -family {series} -flatten -noiopad -noclkbuf -top {{top}}"
    factors = 18, 25 if series == "xc7" else 27
    return Device(name, "xilinx", capacity, synthesis, cells, multiplier_bits=factors)


DEVICES = {
    device.name: device
    for device in (
        *map(ecp5_device, _ECP5_SIZES),
        _ice40("up5k", "sg48", Resources(5280, 5280, 30, 8)),
        _ice40("hx8k", "ct256", Resources(7680, 7680, 32, 0)),
        _gw2a_18(),
        _amd("xc7a35t", Resources(20800, 41600, 100, 90)),
        _amd("xc7a100t", Resources(63400, 126800, 270, 240)),
        _amd("xc7a200t", Resources(134600, 269200, 730, 740)),
        _amd("xc7z020", Resources(53200, 106400, 280, 220)),
        _amd("xck26", Resources(117120, 234240, 288, 1248), "xcup"),
    )
}


def ecp5_part(name: str, package: str, grade: int) -> Device:
    """Return a user's own ECP5, or raise ``InputError``."""
    sizes = {f"ecp5-{size}f": size for size in _ECP5_SIZES}
    choices: dict[str, Any] = {
        "device": sizes,
        "package": _ECP5_PACKAGES,
        "grade": _ECP5_BLOCK_RAM_MHZ,
    }
    for field, given in zip(choices, (name.lower(), package.upper(), grade), strict=True):
        if given not in choices[field]:
            fix = f"Use one of {', '.join(map(str, choices[field]))}"
            raise InputError(field, f"{given!r} is not that of an ECP5", fix)
    return ecp5_device(sizes[name.lower()], grade, package.upper())


def device_named(name: str) -> Device:
    """Return the device of this name, in any case. An unknown one raises ``InputError``."""
    if name.lower() not in DEVICES:
        raise InputError("device", f"unknown device {name!r}", f"Use one of {', '.join(DEVICES)}")
    return DEVICES[name.lower()]
