"""Verilog for constants: literals, an instance's parameters, and attributes."""

import math
from collections.abc import Mapping

from amaranth.hdl import Const

from .naming import identifier

_INTEGER_BITS = 32
_PLAIN_CHARACTERS = frozenset(range(0x20, 0x7F)) - frozenset(b'"\\')


def literal(value: int, width: int) -> str:
    """The low ``width`` bits of ``value``, which may be negative."""
    bits = value % 2**width
    return f"1'b{bits}" if width == 1 else f"{width}'h{bits:x}"


def attribute_lines(attributes: Mapping[str, object]) -> list[str]:
    """A line for each attribute, to stand above the declaration that it belongs to."""
    return [f"(* {identifier(key)} = {constant(value)} *)" for key, value in attributes.items()]


def constant(value: object) -> str:
    """The value of a parameter or an attribute."""
    if isinstance(value, str):
        return '"' + "".join(map(_character, value.encode())) + '"'
    if isinstance(value, float) and math.isfinite(value):
        return repr(value)
    if isinstance(value, int):
        # A number without a size is only sure to have the bits of an integer.
        if value.bit_length() < _INTEGER_BITS:
            return str(int(value))
        value = Const(value)
    if isinstance(value, Const) and len(value):
        sign = "s" if value.shape().signed else ""
        return f"{len(value)}'{sign}h{value.value % 2 ** len(value):x}"
    raise NotImplementedError(f"no Verilog for the constant {value!r}")


def _character(byte: int) -> str:
    return chr(byte) if byte in _PLAIN_CHARACTERS else f"\\{byte:03o}"
