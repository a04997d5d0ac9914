import math

import numpy as np
import pytest

from fqnm_hw import InputError
from fqnm_hw.golden.formula import Formula

POINTS = [-1.5, -0.25, 0.0, 0.4, 2.0]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("u**2 / 2", lambda u: u * u / 2),
        ("-u^2/2 + 1", lambda u: 1 - u * u / 2),
        ("np.sin(pi*u) + math.exp(u)", lambda u: math.sin(math.pi * u) + math.exp(u)),
        ("where(-1 < u <= 0.4, 1, u)", lambda u: 1 if -1 < u <= 0.4 else u),
        ("(u > 0) & (u < 1)", lambda u: float(0 < u < 1)),
        ("(u > 0) - (u < 0)", lambda u: (u > 0) - (u < 0)),
        ("u if u > 0 or u < -1 else 7", lambda u: u if u > 0 or u < -1 else 7),
        ("min(u, (1 - u) / 2)", lambda u: min(u, (1 - u) / 2)),
        ("3", lambda u: 3),
        (lambda u: math.cos(u) if u > 0 else u, lambda u: math.cos(u) if u > 0 else u),
        (np.tanh, math.tanh),
    ],
)
def test_agrees_with_plain_python(source, expected):
    values = Formula(source, ("u",), "law.flux")(POINTS)
    assert values.tolist() == pytest.approx([expected(u) for u in POINTS], abs=1e-14)


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("__import__('os')", "unknown function"),
        ("u.real", "not allowed"),
        ("[u][0]", "not allowed"),
        ("'text'", "not allowed"),
        ("lambda: u", "not allowed"),
        ("1j * u", "not allowed"),
        ("2u", "write every product"),
        ("u\0", "not a formula"),
        ("x**2", "unknown name 'x'"),
        ("sine(u)", "Use sin instead"),
        ("sin(u, u)", "Give it 1"),
        ("u" + "+u" * 2000, "Simplify"),
        ("-" * 1500 + "u", "Simplify"),
    ],
    ids=lambda value: value[:20].replace("\0", ""),
)
def test_refuses(source, complaint):
    with pytest.raises(InputError, match=complaint):
        Formula(source, ("u",), "law.flux")


def test_a_tower_of_powers_overflows_and_does_not_hang():
    with pytest.raises(InputError, match="not finite"):
        Formula("9**9**9 * u", ("u",), "law.flux").finite([1.0], fix="")


def test_a_failing_callable_is_reported():
    with pytest.raises(InputError, match="callable failed"):
        Formula(lambda: 1, ("u",), "law.flux")([1.0, 2.0])


def test_text_drops_comments_and_line_breaks():
    assert Formula("u *\n 2 # \n endmodule", ("u",), "law.flux").text == "u * 2"
