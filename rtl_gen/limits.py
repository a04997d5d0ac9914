"""What no core is built with. It imports no hardware tool, so a spec can be checked at once."""

from fqnm_hw.golden.errors import InputError

# Deeper ROMs fit few devices, and their initial values, a line each, stall vendor tools.
MAX_ROM_BITS = 16


def check_rom_depth(bits: int) -> None:
    if bits > MAX_ROM_BITS:
        raise InputError(
            "quantisation.bits",
            f"a plain ROM is limited to {MAX_ROM_BITS} bits, and this one needs {bits}",
            'Use fewer bits, or hardware.tables = "compact"',
        )
