"""Small random Amaranth designs, made of everything that our Verilog printer accepts."""

import operator
import random
from functools import partial

from amaranth.hdl import (
    Array,
    Cat,
    ClockDomain,
    ClockSignal,
    Const,
    EnableInserter,
    Module,
    Mux,
    ResetInserter,
    ResetSignal,
    Shape,
    Signal,
)
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

INPUT_BITS, OUTPUT_BITS = 16, 96
_ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor]
_ORDERINGS = [operator.lt, operator.le, operator.gt, operator.ge]
# Keywords, port names, twins and what Verilog cannot spell.
_NAMES = ["a", "a", "a_r", "reg", "clk", "o", "2nd", "_", "", "größe", "a.b"]


class RandomDesign(wiring.Component):
    """The same ``seed`` gives the same design. ``o`` shows every signal in it."""

    i: In(INPUT_BITS)
    o: Out(OUTPUT_BITS)

    def __init__(self, seed):
        self._random = random.Random(seed)
        super().__init__()

    def elaborate(self, platform):
        m, rng = Module(), self._random
        m.domains.falling = falling = ClockDomain(clk_edge="neg", local=True)
        m.domains.cleared = cleared = ClockDomain(async_reset=True, local=True)
        m.d.comb += [falling.clk.eq(ClockSignal()), falling.rst.eq(ResetSignal())]
        m.d.comb += [cleared.clk.eq(ClockSignal()), cleared.rst.eq(ResetSignal())]

        registers = [self._signal() for _ in range(4)]
        self._values = [self.i[:1], self.i[1:4], self.i[4:9].as_signed(), self.i[9:], *registers]
        for _ in range(5):
            self._assign(m, "comb", wire := self._signal())
            self._values.append(wire)
        self._values.append(self._memory(m))
        for register in registers:
            inner = Module()
            self._assign(inner, rng.choice(["sync", "sync", "falling", "cleared"]), register)
            wrap = rng.choice([None, None, EnableInserter, ResetInserter])
            m.submodules += wrap(self._value(1).bool())(inner) if wrap else inner
        m.d.comb += self.o.eq(Cat(self._values[4:]))
        return m

    def _shape(self, narrowest=0):
        width = self._random.randint(narrowest, 8)
        return Shape(width, signed=width > 0 and self._random.random() < 0.3)

    def _constant(self, shape):
        return Const(self._random.getrandbits(8), shape)

    def _signal(self):
        rng, shape = self._random, self._shape()
        options = {"name": rng.choice(_NAMES), "reset_less": rng.random() < 0.3}
        if rng.random() < 0.2:
            layout = data.FlexibleLayout(7, {"x": data.Field(2, 0), "y": data.Field(3, 3)})
            return Signal(layout, **options).as_value()
        return Signal(shape, init=self._constant(shape).value, **options)

    def _slice(self, value):
        return value[slice(*sorted(self._random.randint(0, len(value)) for _ in range(2)))]

    def _pattern(self, value):
        return "".join(self._random.choice("01--") for _ in range(len(value)))

    def _value(self, depth):
        rng = self._random
        if not depth:
            return rng.choice(self._values) if rng.random() < 0.9 else self._constant(self._shape())
        a, b, c = (self._value(rng.randrange(depth)) for _ in range(3))
        reduction = rng.choice(["any", "all", "xor", "bool"])
        forms = [
            lambda: rng.choice(_ARITHMETIC)(a, b),
            lambda: self._slice(rng.choice(_ARITHMETIC)(a, b)),
            lambda: rng.choice(_ORDERINGS)(a, b),
            lambda: rng.choice([operator.eq, operator.ne])(a, b),
            lambda: getattr(rng.choice([a, ~a]), reduction)(),
            lambda: ~a,
            lambda: self._slice(a),
            lambda: Cat(a, b),
            lambda: a.replicate(rng.randrange(3)),
            lambda: a.as_signed() if len(a) else a,
            lambda: a.shift_right(rng.randint(-2, 2)),
            lambda: a.rotate_left(1),
            lambda: Mux(a, b, c),
            lambda: a.matches(*(self._pattern(a) for _ in range(rng.randrange(3)))),
            lambda: Array([a, b, c, a])[Cat(self._value(0), 0, 0)[:2]],
        ]
        return rng.choice(forms)()

    def _assign(self, m, domain, target):
        # Amaranth's back end may leave an X in the bits of a signal that nothing assigns.
        with m.If(self.i[:3] == 0):
            m.d[domain] += target.eq(self.i[3:])
        self._drive(m, domain, target, self._random.randrange(3))

    def _drive(self, m, domain, target, depth):
        rng = self._random
        for _ in range(rng.randint(1, max(depth, 1))):
            form = rng.choice(["assign", "assign", "if", "switch"]) if depth else "assign"
            if form == "assign":
                part = self._slice(target) if rng.random() < 0.3 else target
                m.d[domain] += part.eq(self._value(2 if depth else 1))
            elif form == "if":
                first, second = (self._value(1).as_unsigned() for _ in range(2))
                branches = [partial(m.If, first), partial(m.Elif, second), m.Else]
                for branch in branches[: rng.randint(1, 3)]:
                    with branch():
                        self._drive(m, domain, target, depth - 1)
            else:
                chosen = self._value(1)[:3]
                # Amaranth's back end, unlike its simulator, drops a switch on no bits.
                with m.Switch(chosen := chosen if len(chosen) else self.i[0]):
                    for _ in range(rng.randint(1, 2)):
                        with m.Case(*(self._pattern(chosen) for _ in range(rng.randrange(3)))):
                            self._drive(m, domain, target, depth - 1)

    def _memory(self, m):
        """The word read, or 0 before the first read, when Verilog has an X there."""
        # Yosys cannot write a memory whose words have no bits.
        rng, shape = self._random, self._shape(narrowest=1)
        depth, domain = 2 ** rng.randint(0, 3), rng.choice(["sync", "falling"])
        words = [self._constant(shape).value for _ in range(rng.choice([0, depth]))]
        m.submodules += (ram := memory.Memory(shape=shape, depth=depth, init=words))
        write, read = ram.write_port(domain=domain), ram.read_port(domain=domain)
        for port in (write, read):
            enable = rng.choice([0, 1, self._value(1), self._value(1)])
            m.d.comb += [port.addr.eq(self._value(1)), port.en.eq(enable)]
        m.d.comb += write.data.eq(self._value(1))
        was_read = Signal(reset_less=True)
        m.d[domain] += was_read.eq(was_read | read.en)
        return Mux(was_read, read.data, 0)
