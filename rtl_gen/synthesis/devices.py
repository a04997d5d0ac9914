"""The FPGAs that designs can be built for."""

from dataclasses import dataclass

from fqnm_hw.golden.errors import InputError


@dataclass(frozen=True)
class Resources:
    luts: int
    ffs: int
    brams: int
    dsps: int

    def exhausted(self, capacity: "Resources") -> list[str]:
        """A phrase for each resource that ``capacity`` has too little of."""
        labels = {"luts": "LUTs", "ffs": "flip-flops", "brams": "block RAMs", "dsps": "multipliers"}
        return [
            f"{getattr(self, key)} {label} of {getattr(capacity, key)}"
            for key, label in labels.items()
            if getattr(self, key) > getattr(capacity, key)
        ]


@dataclass(frozen=True)
class Device:
    name: str
    family: str
    capacity: Resources
    place_options: tuple[str, ...]
    """What selects the part in nextpnr."""


def _ecp5(size: int, capacity: Resources) -> Device:
    options = (f"--{size}k", "--package", "CABGA381", "--speed", "8", "--lpf-allow-unconstrained")
    return Device(f"ecp5-{size}f", "ecp5", capacity, options)


DEVICES = {
    device.name: device
    for device in (
        _ecp5(25, Resources(24288, 24288, 56, 28)),
        _ecp5(45, Resources(43848, 43848, 108, 72)),
        _ecp5(85, Resources(83640, 83640, 208, 156)),
    )
}


def device_named(name: str) -> Device:
    if name.lower() not in DEVICES:
        raise InputError("device", f"unknown device {name!r}", f"Use one of {', '.join(DEVICES)}")
    return DEVICES[name.lower()]
