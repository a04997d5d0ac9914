"""The changes to an ECP5's netlist, against a plain model of its cells."""

import copy
import random
from collections import Counter

import pytest

from fqnm_hw.rtl_gen.synthesis import ecp5
from fqnm_hw.rtl_gen.synthesis.devices import device_named
from fqnm_hw.rtl_gen.synthesis.ecp5 import floorplan

CLOCK, INPUTS = 2, range(3, 11)
ADDER, FLIP_FLOP = "1001011010101010", {"CEMUX": "1 ", "CLKMUX": "CLK", "REGSET": "RESET"}
OUTPUT_PINS = ("Z", "Q", "S0", "S1", "COUT", "P0", "P1", "DOA0", "DOB0")


class Module:
    """A module of a JSON netlist."""

    def __init__(self):
        self.cells, self.outputs, self.last_net = {}, [], INPUTS[-1]

    def add(self, kind, parameters, outputs, **pins):
        nets = range(self.last_net + 1, self.last_net + 1 + len(outputs))
        self.last_net, pins = nets[-1], pins | dict(zip(outputs, nets, strict=True))
        self.cells[f"cell_{len(self.cells)}"] = {
            "type": kind,
            "parameters": dict(parameters),
            "port_directions": {pin: "output" if pin in OUTPUT_PINS else "input" for pin in pins},
            "connections": {pin: [net] for pin, net in pins.items()},
        }
        return nets

    def lut(self, table, nets):
        pins = dict(zip("ABCD", [*["0"] * (4 - len(nets)), *nets], strict=True))
        return self.add("LUT4", {"INIT": f"{table:016b}"}, ["Z"], **pins)[0]

    def register(self, net, parameters=FLIP_FLOP, **pins):
        pins = {"CLK": CLOCK, "LSR": "0", "DI": net} | pins
        return self.add("TRELLIS_FF", FLIP_FLOP | parameters, ["Q"], **pins)[0]

    def json(self):
        ports = {"o": {"direction": "output", "bits": self.outputs}}
        return copy.deepcopy({"ports": ports, "cells": self.cells, "netnames": {}})

    def packed(self):
        ecp5.pack(module := self.json())
        return module


def kinds(module):
    return Counter(cell["type"] for cell in module["cells"].values())


def simulated(module, stimulus):
    """The outputs on each clock, for LUTs, adders and plain flip-flops."""
    cells = [
        (c["type"], c["parameters"], {pin: net for pin, (net,) in c["connections"].items()})
        for c in module["cells"].values()
    ]
    held, found = {pins["Q"]: 0 for kind, _, pins in cells if kind == "TRELLIS_FF"}, []
    for inputs in stimulus:
        # An open carry in comes from whatever is placed before, so it may be anything.
        values = {"0": 0, "1": 1, "x": inputs[INPUTS[-1]], **inputs, **held}

        def entry(table, nets, values=values):
            return int(table[::-1][sum(values[net] << n for n, net in enumerate(nets))])

        waiting = [cell for cell in cells if cell[0] != "TRELLIS_FF"]
        while waiting:
            kind, parameters, pins = cell = waiting.pop(0)
            if any(net not in values for pin, net in pins.items() if pin not in OUTPUT_PINS):
                waiting.append(cell)
                continue
            if kind == "LUT4":
                values[pins["Z"]] = entry(parameters["INIT"], [pins[pin] for pin in "ABCD"])
            elif kind == "CCU2C":
                carry = values[pins["CIN"]]
                for half in "01":
                    table, nets = parameters[f"INIT{half}"], [pins[pin + half] for pin in "ABCD"]
                    values[pins[f"S{half}"]] = entry(table, nets) ^ carry
                    carry = carry if entry(table, nets) else entry(table, nets[:2])
                values[pins["COUT"]] = carry
        held = {pins["Q"]: values[pins["DI"]] for kind, _, pins in cells if kind == "TRELLIS_FF"}
        found.append([values[net] for net in module["ports"]["o"]["bits"]])
    return found


def add_bits(module, operands, subtract="0"):
    carry = subtract
    for a0, b0, a1, b1 in zip(*[iter(operands)] * 4, strict=True):
        pins = {"A0": a0, "B0": b0, "A1": a1, "B1": b1, "CIN": carry}
        pins |= {"C0": subtract, "C1": subtract, "D0": "1", "D1": "1"}
        tables = {"INIT0": ADDER, "INIT1": ADDER}
        *sums, carry = module.add("CCU2C", tables, ["S0", "S1", "COUT"], **pins)
        module.outputs += sums
    module.outputs.append(carry)


def random_stimulus(rng, clocks=64):
    return [{net: rng.getrandbits(1) for net in INPUTS} for _ in range(clocks)]


def test_random_gates_before_adders_give_the_same_sums_once_folded():
    rng, removed = random.Random(1), 0
    for _ in range(60):
        module = Module()
        gates = [
            module.lut(rng.getrandbits(16), rng.sample(INPUTS, rng.randint(1, 4))) for _ in range(8)
        ]
        module.outputs.append(gates[0])
        add_bits(module, rng.choices([*gates, *INPUTS, "0", "1"], k=12), rng.choice("01"))
        module.outputs = [net for net in module.outputs if rng.random() < 0.7]
        before, after, stimulus = module.json(), module.packed(), random_stimulus(rng)
        assert simulated(after, stimulus) == simulated(before, stimulus)
        removed += sum(name not in after["cells"] for name in list(module.cells)[:8])
    assert removed > 60


def test_two_rows_of_a_long_multiplication_take_no_lut_of_their_own():
    module, (first, second, *factor) = Module(), INPUTS
    rows = [module.lut(0xF000, [row, bit]) for bit in factor[:4] for row in (first, second)]
    add_bits(module, ["0", *rows[:-1]])
    module.outputs.append(rows[-1])
    assert kinds(module.packed())["LUT4"] == 1


@pytest.mark.parametrize(("bits", "slices", "luts"), [(3, 2, 0), (4, 2, 1), (5, 3, 0)])
def test_an_adder_makes_its_own_carry_in_and_out(bits, slices, luts):
    module = Module()
    add_bits(module, INPUTS, "1")
    del module.outputs[bits:]
    packed, stimulus = module.packed(), random_stimulus(random.Random(3))
    assert kinds(packed) == Counter(CCU2C=slices, LUT4=luts)
    assert [c["connections"].get("CIN") for c in packed["cells"].values()].count(["x"]) == 1
    assert simulated(packed, stimulus) == simulated(module.json(), stimulus)


def test_a_flag_that_many_adders_read_is_copied_for_each():
    module, rng = Module(), random.Random(2)
    flag = module.register(INPUTS[0])
    for _ in range(8):
        bits = [module.register(rng.choice(INPUTS[1:])) for _ in range(8)]
        add_bits(module, [net for bit in bits for net in (bit, flag)])
    before, after, stimulus = module.json(), module.packed(), random_stimulus(rng)
    assert kinds(after)["TRELLIS_FF"] - kinds(before)["TRELLIS_FF"] == 7
    assert simulated(after, stimulus) == simulated(before, stimulus)


def multiplier(module, factors):
    pins = dict(zip(("A0", "A1", "B0"), factors, strict=True))
    return module.add("MULT18X18D", {}, ["P0", "P1"], **pins)


def registers_of(module):
    (block,) = (c for c in module["cells"].values() if c["type"] in ("MULT18X18D", "DP16KD"))
    return {name for name, value in block["parameters"].items() if value in ("CLK0", "OUTREG")}


def test_a_multiplier_takes_its_registers_but_leaves_one_that_others_read():
    module = Module()
    factors = [module.register(net) for net in INPUTS[:3]]
    module.outputs += [factors[0], *map(module.register, multiplier(module, factors))]
    packed = module.packed()
    assert registers_of(packed) == {"REG_INPUTA_CLK", "REG_INPUTB_CLK", "REG_OUTPUT_CLK"}
    assert kinds(packed) == {"MULT18X18D": 1, "TRELLIS_FF": 1}


@pytest.mark.parametrize(
    "odd_one",
    [
        {"LSR": INPUTS[4]},
        {"CLK": INPUTS[4]},
        {"parameters": {"REGSET": "SET"}},
        {"parameters": {"CLKMUX": "INV"}},
        {"parameters": {"CEMUX": "CE"}, "CE": INPUTS[4]},
        None,
    ],
)
def test_a_product_keeps_its_flip_flops_if_one_bit_is_not_held_like_the_others(odd_one):
    module = Module()
    low, high = multiplier(module, INPUTS[:3])
    module.outputs += [module.register(low), module.register(high, **odd_one or {})]
    module.outputs += [high] * (odd_one is None)
    assert module.packed() == module.json()


@pytest.mark.parametrize(("polarity", "expected"), [("INV", {"REGMODE_A"}), ("CE", set())])
def test_a_block_ram_takes_a_register_only_if_both_stop_together(polarity, expected):
    module, stall = Module(), INPUTS[0]
    pins = {"CLKA": CLOCK, "CEA": module.lut(0x00FF, [stall]), "RSTA": "0"}
    (word,) = module.add("DP16KD", {"DATA_WIDTH_A": f"{18:b}"}, ["DOA0"], **pins)
    module.outputs.append(module.register(word, {"CEMUX": polarity}, CE=stall))
    assert registers_of(module.packed()) == expected


@pytest.mark.parametrize(("also_reads", "mode"), [(False, "NORMAL"), (True, "READBEFOREWRITE")])
def test_a_block_rams_port_leaves_its_slow_mode_unless_it_reads_as_it_writes(also_reads, mode):
    module, slow = Module(), dict.fromkeys(("WRITEMODE_A", "WRITEMODE_B"), "READBEFOREWRITE")
    parameters = {"DATA_WIDTH_A": f"{18:b}", **slow}
    words = module.add("DP16KD", parameters, ["DOA0", "DOB0"], WEA=INPUTS[0], WEB="0")
    module.outputs += words if also_reads else words[1:]
    (ram,) = module.packed()["cells"].values()
    assert [ram["parameters"][port] for port in slow] == [mode, "NORMAL"]


def test_the_logic_before_a_multiplier_keeps_its_register_if_it_is_deep():
    module, net = Module(), INPUTS[0]
    for other in INPUTS[1:4]:
        net = module.lut(0x0FF0, [net, other])
    factors = [module.register(each) for each in (net, *INPUTS[:2])]
    module.outputs += map(module.register, multiplier(module, factors))
    assert registers_of(module.packed()) == {"REG_OUTPUT_CLK"}


def test_the_blocks_of_a_pipeline_take_their_sites_in_its_order():
    module, net, order = Module(), INPUTS[0], []
    for _ in range(6):
        order.append(f"cell_{len(module.cells)}")
        net, _ = multiplier(module, [net, "1", "1"])
        for _ in range(5):
            net = module.register(net)
    netlist = module.json()
    cells = random.Random(4).sample(list(netlist["cells"].items()), len(module.cells))
    netlist["cells"] = {name: cell | {"attributes": {}} for name, cell in cells}
    floorplan.fix_blocks(netlist, "MULT18X18D", "abcdef")
    assert "".join(netlist["cells"][n]["attributes"]["BEL"] for n in order) in ("abcdef", "fedcba")


@pytest.mark.slow
def test_the_sites_wind_along_one_row_and_back_along_the_next():
    sites = floorplan.sites_of("DP16KD", device_named("ecp5-25f"))
    xs, ys = ([int(site.split("/")[axis][1:]) for site in sites] for axis in (0, 1))
    turn = ys.count(ys[0])
    assert (len(set(sites)), len(set(ys))) == (56, 2)
    assert (xs[:turn], xs[turn:]) == (sorted(xs[:turn]), sorted(xs[turn:])[::-1])


@pytest.mark.parametrize(("count", "is_local"), [(400, False), (401, True)])
def test_many_small_rams_get_their_constants_nearby_and_adders_still_add(count, is_local):
    module, address = Module(), [*INPUTS[:3], "0"]
    gates = [module.lut(0xF000, INPUTS[n : n + 2]) for n in range(4)]
    add_bits(module, gates, "1")
    del module.outputs[2:]
    logic = module.json()
    for n in range(count):
        module.cells[f"ring_{n // 4}.0.{n % 4}"] = {
            "type": "TRELLIS_DPR16X4",
            "parameters": {},
            "connections": {"WRE": ["1"], "RAD": list(address), "WAD": list(address)},
        }
    packed, stimulus = module.packed(), random_stimulus(random.Random(5))
    rams = [packed["cells"].pop(name)["connections"] for name in module.cells if "ring" in name]
    if is_local:
        assert all(ram["RAD"] == ram["WAD"] == [*INPUTS[:3], *ram["WRE"]] for ram in rams)
        packed["ports"]["ones"] = {"bits": [ram["WRE"][0] for ram in rams]}
        assert len(set(packed["ports"]["ones"]["bits"])) == 101
        assert simulated(packed | {"ports": {"o": packed["ports"]["ones"]}}, stimulus[:1]) == [
            [1] * count
        ]
    carries = [cell["connections"].get("CIN") for cell in packed["cells"].values()]
    assert (["1"] not in carries, rams[0]["WRE"] != ["1"]) == (is_local, is_local)
    assert simulated(packed, stimulus) == simulated(logic, stimulus)
