"""Seeded random formulas, recorded through the number type, and inputs for their graphs."""

import operator

import numpy as np

from fqnm_hw.golden.columns import Column
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.golden.fixed.octaves import FINE, ROUGH, exp2, log2, seldom
from fqnm_hw.golden.fixed.settings import Setting
from fqnm_hw.golden.segments import Segments

_BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    operator.truediv,
    operator.lt,
    operator.ge,
    np.equal,
    np.minimum,
    np.maximum,
    lambda a, b: a.minmod(b),
    lambda a, b: a.divided(b, 2 * a.magnitude or 1),
]
_UNARY = [
    operator.neg,
    abs,
    np.sqrt,
    np.cbrt,
    np.sign,
    np.square,
    lambda x: np.sqrt(abs(x)),
    lambda x: x.maximum(0),
    lambda x: x.minimum(0),
    lambda x: x.whole(),
    lambda x: x.clamped(x.magnitude / 5 or 1),
    lambda x: x.within(x.magnitude / 3 or 1, "a bound"),
]


def random_graph(seed, operations=10):
    """A pruned graph with up to three inputs, of any signs and widths, and up to four outputs."""
    random = np.random.default_rng(seed)
    arithmetic = Arithmetic(int(random.choice([6, 11, 17, 20, 26])))
    numbers = []
    for name in "abc":
        size = 2 ** int(random.integers(1, arithmetic.precision + 3))
        low = int(random.choice([0, 1, -size // 2, -size, -size // 5]))
        numbers.append(arithmetic.input(name, low, low + size - 1, int(random.integers(-3, 20))))

    def any_number():
        return numbers[random.integers(len(numbers))]

    for _ in range(operations):
        kind = random.random()
        if kind < 0.45:
            found = random.choice(_BINARY)(any_number(), any_number())
        elif kind < 0.55:
            constant = float(random.choice([0.5, -1, 3, 0.1, -700.3]))
            found = random.choice(_BINARY[:-1])(any_number(), constant)
        elif kind < 0.8:
            found = random.choice(_UNARY)(any_number())
        elif kind < 0.9:
            found = np.where(any_number() < any_number(), any_number(), any_number())
        else:
            found = _looked_up(any_number(), random)
        numbers.append(found)
    return arithmetic.graph.pruned({f"out_{n}": x.node for n, x in enumerate(numbers[-4:])})


def graph_of_logarithms():
    """Products of any size by rough logarithms, behind choices that are seldom made."""
    arithmetic = Arithmetic(EXACT)
    a, b = arithmetic.input("a", 0, 2**31 - 1), arithmetic.input("b", 0, 2**9)
    logs, scale = (log2(a, ROUGH), log2(b, FINE)), Setting("scale", 9)
    quotient, product = (exp2(x, ROUGH, 31) for x in (logs[0] - logs[1] - scale, logs[0] + logs[1]))
    chosen = seldom(b > 500, seldom(a < 9, product + 3, quotient - product) + b, quotient)
    return arithmetic.graph.pruned(
        {"log": logs[0].value.node, "chosen": chosen.node, "q": quotient.node}
    )


def _looked_up(x, random):
    bits = int(random.integers(2, 12))
    row = x.bits(0, bits)
    if random.random() < 0.5:
        words = random.integers(-(2 ** int(random.integers(20))), 5000, 2**bits)
        return row.look_up(Column.of(words), (words.min(), words.max()))
    places = np.arange(2**bits)
    kink = np.maximum(places - random.integers(2**bits), 0) * random.choice([0, 0.3])
    line = Segments.fitted(places**2 / 2 ** (bits + 2) + kink, 0.12).raised(
        int(random.integers(-99, 9))
    )
    return row.look_up(line, (line[0], line[2**bits - 1]))


def random_inputs(graph, seed, count=256):
    """Values for each input: the ends of its range, values near zero, and values from anywhere."""
    random, inputs = np.random.default_rng(seed), {}
    for name, node in graph.inputs.items():
        special = np.clip([node.low, node.low + 1, -2, -1, 0, 1, 2, node.high], node.low, node.high)
        anywhere = random.integers(node.low, node.high + 1, count)
        small = np.clip(anywhere >> random.integers(0, 20, count), node.low, node.high)
        inputs[name] = np.choose(
            random.integers(3, size=count), [random.choice(special, count), anywhere, small]
        )
    return inputs
