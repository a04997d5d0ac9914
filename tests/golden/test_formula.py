import ast
import inspect
import math
import random
import sys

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
        ("ln(u + 2)", lambda u: math.log(u + 2)),
        ("1  # one\r\n+ u  # and u\n* 2", lambda u: 1 + u * 2),
        ("u>-1 & u<0.3", lambda u: -1 < u < 0.3),
        ("u<-1 | u>0.3", lambda u: u < -1 or u > 0.3),
        ("u>-1 && u<0.3 || u>1", lambda u: -1 < u < 0.3 or u > 1),
        ("u>1 | u>-1 & u<0.3", lambda u: u > 1 or -1 < u < 0.3),
        ("(u>-1) & u<0.3", lambda u: -1 < u < 0.3),
        ("u>-1 & (u<0.3)", lambda u: -1 < u < 0.3),
        ("3*(2*u+1>0 & (u<0 | u>1))", lambda u: 3 * (u > -0.5 and (u < 0 or u > 1))),
        ("~u>0.3", lambda u: u <= 0.3),
        ("u>-1 & ~u+1>1.3", lambda u: -1 < u <= 0.3),
        ("~u>0.3 & u>-1", lambda u: -1 < u <= 0.3),
        # Signs between conditions in brackets bind as they do in NumPy.
        ("(u>-1) & (u<0.3) == 0", lambda u: not -1 < u < 0.3),
        ("not (u>-1) & (u<0.3)", lambda u: not -1 < u < 0.3),
        ("(u>1) | (u<0) and u<1", lambda u: u < 0),
        ("~(u>0) * 2 + 1", lambda u: 1 if u > 0 else 3),
        ("~(u>0) < 2", lambda u: 1),
        ("~(u>0)**2 < 2", lambda u: 1),
        ("(u & 1) < 0.5", lambda u: u == 0),
        ("3", lambda u: 3),
        (lambda u: math.cos(u) if u > 0 else u, lambda u: math.cos(u) if u > 0 else u),
        (np.tanh, math.tanh),
    ],
)
def test_agrees_with_plain_python(source, expected):
    values = Formula(source, ("u",), "law.flux")(POINTS)
    assert values.tolist() == pytest.approx([float(expected(u)) for u in POINTS], abs=1e-14)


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
    assert Formula("u * # */\n 2 # endmodule", ("u",), "law.flux").text == "u * 2"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("u(1-u)", "u*(1 - u)"),
        ("2u", "2*u"),
        ("u²", "u**2"),
        ("u⁻¹ + 3u³", "u**-1 + 3*u**3"),
        ("0,5*u", "0.5*u"),
        ("max(0,1) * 0,05u", "max(0, 1)*0.05*u"),
        ("where(u < 0,5, 1, 0)", "where(u < 0.5, 1, 0)"),
        ("sin u", "sin(u)"),
        ("sin 2 pi u + 1", "sin(2*pi*u) + 1"),
        ("sin 2*pi*u * cos u", "sin(2*pi*u)*cos(u)"),
        ("sin²(u)", "sin(u)**2"),
        ("sin^2 u", "sin(u)**2"),
        ("sinu", "sin(u)"),
        ("(1-u)(1+u)", "(1 - u)*(1 + u)"),
        ("2 pi u", "2*pi*u"),
        ("sin(2πu)", "sin(2*pi*u)"),
        ("ku(1-u)", "k*u*(1 - u)"),
        ("|u|", "abs(u)"),
        ("u|u - 1|/2", "u*abs(u - 1)/2"),
        ("where(u = 0, 1, 2)", "where(u == 0, 1, 2)"),
        ("u =< 1 AND !(u <> 0)", "u <= 1 and ~(u != 0)"),
        ("2 \u00d7 u \u00f7 3", "2*u/3"),
        ("½u²", "(1/2)*u**2"),
        ("√u", "sqrt(u)"),
        ("u ≥ 0", "u >= 0"),
        ("f(u) = u^2/2", "u**2/2"),
        ("u.^2./k", "u**2./k"),
        ("1.5D-3*u", "1.5e-3*u"),
        ("2*[u + e^{-u}]", "2*(u + e**(-u))"),
    ],
)
def test_says_what_to_write(typed, meant):
    with pytest.raises(InputError) as refusal:
        Formula(typed, ("u",), "law.flux", {"k": 2})
    assert refusal.value.fix == f'Use "{meant}"'
    Formula(meant, ("u",), "law.flux", {"k": 2})


@pytest.mark.parametrize("typed", ["2v", "1 000*u", "(u", "sin", "|u", ""])
def test_offers_no_formula_when_it_has_no_good_guess(typed):
    with pytest.raises(InputError) as refusal:
        Formula(typed, ("u",), "law.flux")
    assert '"' not in refusal.value.fix


def test_any_text_is_a_formula_or_an_input_error():
    pieces = [*"u2()|&~,.=<-*^ #\n[]!²π\ud800", "sin", "max", "0,5", " if ", " else ", "k"]
    chance = random.Random(0)
    for _ in range(3000):
        source = "".join(chance.choices(pieces, k=chance.randint(1, 7)))
        try:
            assert Formula(source, ("u",), "law.flux", {"k": -2}).text.isascii()
        except InputError as error:
            if error.fix.startswith('Use "'):
                Formula(error.fix[5:-1], ("u",), "law.flux", {"k": -2})


def test_text_has_the_brackets_that_python_prints():
    chance = random.Random(1)
    forms = [f"({{}}) {sign} ({{}})" for sign in ("+", "-", "*", "/", "**", "%", "<", "&", "|")]
    forms += ["-({})", "max({}, {})", "({}) if ({}) else ({})"]

    def formula(depth):
        if not depth:
            return chance.choice(["u", "2", "1e-7", "pi"])
        return chance.choice(forms).format(*(formula(chance.randrange(depth)) for _ in range(3)))

    for source in (formula(5) for _ in range(300)):
        assert Formula(source, ("u",), "law.flux").text == ast.unparse(ast.parse(source))


def test_text_gives_a_parameter_as_its_value():
    formula = Formula("k**2 * u - K", ("u",), "law.flux", {"k": -3, "K": 0.5})
    assert (formula.text, formula(2.0)) == ("(-3.0) ** 2 * u - 0.5", 17.5)


@pytest.mark.parametrize(
    ("nested", "most", "value"),
    [(lambda n: "u" + "+u" * n, 500, 1002), (lambda n: "abs(" * n + "u" + ")" * n, 200, 2)],
    ids=["operations", "brackets"],
)
def test_the_nesting_limit_holds_with_little_of_pythons_stack_left(nested, most, value):
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack(0)) + 250)
    try:
        assert Formula(nested(most), ("u",), "law.flux")(2.0) == value
    finally:
        sys.setrecursionlimit(usual)
    with pytest.raises(InputError, match=f"nested over {most} deep"):
        Formula(nested(most + 1), ("u",), "law.flux")
