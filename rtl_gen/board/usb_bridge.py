"""The baud rates that a board's USB bridge can make."""

from dataclasses import dataclass

from fqnm_hw.golden.errors import InputError

BAUD_TOLERANCE = 0.02
_SLOWEST_BAUD = 3_000_000 / 2**14


@dataclass(frozen=True)
class UsbBridge:
    """A USB serial chip, which divides ``top_baud`` by 1, by 1.5, or by eighths from 2 up."""

    chip: str
    top_baud: int
    usual_port: str
    """The UART's name on Linux, if no other serial device is plugged in."""

    def rate_for(self, baud: int) -> float:
        """The rate that the bridge really runs at when it is asked for ``baud``."""
        wanted = self.top_baud / min(max(baud, _SLOWEST_BAUD), self.top_baud)
        divisors = (1, 1.5, max(round(8 * wanted) / 8, 2))
        rate = min((self.top_baud / each for each in divisors), key=lambda made: abs(made - baud))
        if not 0 < baud <= self.top_baud or abs(rate / baud - 1) > BAUD_TOLERANCE:
            raise InputError(
                "baud",
                f"the board's USB bridge, the {self.chip}, cannot make {baud:,} baud; it stops at "
                f"{self.top_baud:,}, and the nearest that it makes is {rate:,.0f}",
                "Use 1000000 or 115200",
            )
        return rate


FT231X = UsbBridge("FT231X", 3_000_000, "/dev/ttyUSB0")
# Its first port programs the flash memory, and its second is the UART.
FT2232H = UsbBridge("FT2232H", 12_000_000, "/dev/ttyUSB1")
# A microcontroller that passes for an FT2232, and is taken to make the same rates as an FT231X.
BL616 = UsbBridge("BL616", 3_000_000, "/dev/ttyUSB1")
