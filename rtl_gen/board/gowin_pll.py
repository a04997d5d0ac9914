"""The GW2A's PLL, with dividers that keep it within its data sheet."""

import itertools
from dataclasses import dataclass

LEAST_PHASE_DETECTOR_MHZ = 3
LEAST_VCO_MHZ = 500
_VCO_DIVIDERS = 2, 4, 8, 16, 32, 48, 64, 80, 96, 112, 128

_MODULE = """
module fqnm_pll (input wire clkin, output wire clkout, output wire locked);
    rPLL #(
        .DEVICE("GW2AR-18C"), .FCLKIN("{input_mhz:g}"),
        .IDIV_SEL({before}), .FBDIV_SEL({feedback}), .ODIV_SEL({after})
    ) pll (
        .CLKIN(clkin), .CLKOUT(clkout), .LOCK(locked), .CLKFB(1'b0), .RESET(1'b0), .RESET_P(1'b0),
        .FBDSEL(6'b0), .IDSEL(6'b0), .ODSEL(6'b0), .PSDA(4'b0), .DUTYDA(4'b0), .FDLY(4'b0)
    );
endmodule
"""


@dataclass(frozen=True)
class GowinPll:
    """The PLL's dividers: ``output = input / input_divider * feedback_divider``."""

    input_mhz: float
    input_divider: int
    feedback_divider: int

    @classmethod
    def nearest(cls, input_mhz: float, mhz: float) -> "GowinPll":
        """Return the dividers whose output is nearest to ``mhz``, with the fastest detector."""
        before = range(1, int(input_mhz // LEAST_PHASE_DETECTOR_MHZ) + 1)
        settings = (cls(input_mhz, *each) for each in itertools.product(before, range(1, 65)))
        allowed = (x for x in settings if x.output_mhz * _VCO_DIVIDERS[-1] >= LEAST_VCO_MHZ)
        return min(allowed, key=lambda pll: round(abs(pll.output_mhz - mhz), 6))

    @property
    def output_mhz(self) -> float:
        return self.input_mhz / self.input_divider * self.feedback_divider

    @property
    def vco_divider(self) -> int:
        """The VCO runs at this many times the output, which is the least that it may."""
        return next(n for n in _VCO_DIVIDERS if n * self.output_mhz >= LEAST_VCO_MHZ)

    def verilog(self) -> str:
        before, feedback = self.input_divider - 1, self.feedback_divider - 1
        return _MODULE.format(
            input_mhz=self.input_mhz, before=before, feedback=feedback, after=self.vco_divider
        )
