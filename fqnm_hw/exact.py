"""Exact solutions of scalar laws. ``Model.exact`` picks one for a spec."""

from .golden.exact.solutions import hopf_lax, riemann, shift

__all__ = ["hopf_lax", "riemann", "shift"]
