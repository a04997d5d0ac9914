"""The driver that ``fqnm verify`` uses, for your own cocotb tests."""

from .sim.driver import CoreDriver

__all__ = ["CoreDriver"]
