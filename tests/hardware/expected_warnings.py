"""Marks for the warnings that the hardware's tests expect.

Their specs are tiny so that they simulate quickly, and a core must be bit-exact however poor its
spec is.
"""

import pytest


def _expected(message):
    return pytest.mark.filterwarnings(f"ignore:{message}:fqnm_hw.FqnmWarning")


few_bits = _expected(r"\d+ bits are too narrow")
stalled_diffusion = _expected(r"at \d+ bits, gentle gradients stop diffusing")
not_monotone = _expected("the rule is not monotone")
no_flux = _expected("law.flux. 0 does not depend on u")
