"""The mutants of a small core that ``verify`` and ``prove`` catch.

Run ``python -m benchmarks.mutation [MUTANTS]``. ABC decides whether a mutant that passes ``verify``
behaves differently at the ports. One that it cannot decide counts against whichever check it
passed.
"""

import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import fqnm_hw as fq
from fqnm_hw.engines import cores
from fqnm_hw.golden.errors import InputError, ToolError
from fqnm_hw.rtl_gen.synthesis import yowasp
from fqnm_hw.rtl_gen.tools.processes import run_tool, side_by_side

_MUTANTS = 200
_SOLVER_SECONDS = 30
_SPEC = {"grid": {"cells": 16}, "quantisation": {"bits": 5}, "hardware": {"stages": 2}}

# active_stages changes only in reset, and data counts only until error rises.
_MITER = """
module miter (input clk, rst, valid, last, ready,
              input [15:0] data, input [1:0] steps, output differ);
    reg [1:0] active = 1;
    always @(posedge clk) if (rst) active <= steps;
    wire [19:0] a, b;
    `define PORTS(o) (clk, rst, data, valid, o[19], last, o[15:0], o[18], ready, \\
                      o[16], active, o[17])
    burgers sound `PORTS(a);
    mutant changed `PORTS(b);
    assign differ = a[19:17] != b[19:17] || (a[18] && !a[17] && a[16:0] != b[16:0]);
endmodule
"""


class _Result(NamedTuple):
    """What became of one mutant."""

    behaviour: str
    """``differs``, ``equivalent`` or ``undecided``."""
    verified: bool
    proof: str
    """``proved``, or how ``prove`` came to reject it."""


def _yosys(script: list[str], folder: Path) -> None:
    (folder / "script.ys").write_text("\n".join(script))
    yowasp.run("yosys", ["-s", "script.ys"], folder)


def _mutate(folder: Path, count: int) -> list[str]:
    """Writes ``N.v`` for each mutation. The first changes nothing.

    The modules and the names stay, since ``prove`` reads them. So a mutation of the stage is in
    every stage.
    """
    prepare = ["read_verilog burgers.v", "prep -top burgers"]
    _yosys([*prepare, f"mutate -list {count} -seed 1 -o mutations.ys"], folder)
    mutations = ["", *(folder / "mutations.ys").read_text().splitlines()]
    script = [*prepare, "design -save sound"]
    for number, mutation in enumerate(mutations):
        # A register whose output is mutated loses its initial value, which would be a second fault.
        script += ["design -load sound", mutation, "setundef -zero -init"]
        script += [f"write_verilog -noattr {number}.v"]
    _yosys(script, folder)
    return mutations


def _behaviour(folder: Path, number: int) -> str:
    work = folder / f"miter_{number}"
    work.mkdir()
    mutant = (folder / f"{number}.v").read_text().replace("burgers", "mutant")
    (work / "miter.v").write_text((folder / "burgers.v").read_text() + mutant + _MITER)
    (work / "decide.abc").write_text(
        "read_aiger miter.aig; dprove -j -r -T 30; write_status status\n"
    )
    script = "read_verilog miter.v; prep -flatten -top miter; memory_map; techmap; dffunmap; "
    script += "setundef -zero -init; aigmap; opt_clean; write_aiger -zinit miter.aig; "
    # Yosys starts ABC only for something to map, and then fails on what comes back.
    (work / "gate.v").write_text("module gate(input a, b, output c); assign c = a & b; endmodule")
    script += "design -reset; read_verilog gate.v; techmap; abc -script decide.abc"
    run_tool([*yowasp.command("yosys"), "-p", script], work, "abc.log")
    status = (work / "status").read_text().split()[0]
    return {"snl_UNSAT": "equivalent", "snl_SAT": "differs"}.get(status, "undecided")


def _proof(spec: fq.Spec, verilog: Path) -> str:
    try:
        found = fq.prove(spec, verilog=verilog, timeout=_SOLVER_SECONDS)
    except (InputError, ToolError):
        return "refused"
    for theorem in found.theorems:
        if theorem.status == "failed":
            return f"failed in the {'trial' if 'simulated' in theorem.outcome else 'solver'}"
    return "proved" if found.proved else "not proved"


def _report(results: list[_Result]) -> None:
    same = [result for result in results if result.behaviour == "equivalent"]
    changed = [result for result in results if result.behaviour != "equivalent"]
    print(f"{len(results)} mutants, {len(same)} of them equivalent.")
    for check, caught in (
        ("verify", sum(not result.verified for result in changed)),
        ("prove", sum(result.proof != "proved" for result in changed)),
    ):
        print(f"{check} caught {caught} of the other {len(changed)}: {caught / len(changed):.1%}")
    for kind, group in (("changed", changed), ("equivalent", same)):
        print(f"prove on the {kind} mutants: {dict(Counter(result.proof for result in group))}")


def main(count: int = _MUTANTS) -> None:
    warnings.simplefilter("ignore", fq.FqnmWarning)
    spec = fq.load("burgers").replace(**_SPEC)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fq.generate(spec, folder)
        mutations = _mutate(folder, count)

        def judge(number: int) -> _Result:
            verilog = folder / f"{number}.v"
            verified = fq.verify(spec, sim="icarus", verilog=verilog).passed
            behaviour = _behaviour(folder, number) if verified else "differs"
            result = _Result(behaviour, verified, _proof(spec, verilog))
            if verified or not result.proof.startswith("failed"):
                options = r"-(?:mode|module|port|portbit|ctrlbit|wire|src) (\S+)"
                place = " ".join(re.findall(options, mutations[number]))
                print(f"{number}: {result}: {place}", flush=True)
            return result

        if judge(0) != _Result("equivalent", True, "proved"):
            raise SystemExit("the core without a mutation does not pass")
        _report(side_by_side(judge, range(1, len(mutations)), cores()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
