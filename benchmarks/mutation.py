"""The mutants of a small core that ``verify`` and ``prove`` catch, and those of each engine.

Run ``python -m benchmarks.mutation [core | on-chip | external]... [--mutants N]``. ABC decides
whether a mutant that passes ``verify`` behaves differently at the ports. One that it cannot
decide counts against whichever check it passed. No proof covers an engine.
"""

import argparse
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import fqnm_hw as fq
from fqnm_hw.engines import cores
from fqnm_hw.golden.errors import InputError, ToolError
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.emit import TIMESCALE
from fqnm_hw.rtl_gen.synthesis import yowasp
from fqnm_hw.rtl_gen.tools.processes import run_tool, side_by_side
from fqnm_hw.sim.engines.choice_of_trials import trials_for
from fqnm_hw.sim.engines.judging import simulate_engine

_MUTANTS = {"core": 200, "on-chip": 100, "external": 60}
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


def _mutate(folder: Path, top: str, count: int) -> list[str]:
    """Writes ``N.v`` for each mutation. The first changes nothing.

    The modules and the names stay, since ``prove`` reads them. So a mutation of the stage is in
    every stage.
    """
    files, where = (
        (f"{top}.v", "") if top == "burgers" else (f"burgers.v {top}.v", f"-module {top}")
    )
    reading = [f"read_verilog {files}", f"prep -top {top}"]
    _yosys([*reading, f"mutate -list {count} -seed 1 {where} -o mutations.ys"], folder)
    mutations = ["", *(folder / "mutations.ys").read_text().splitlines()]
    script = [*reading, "design -save sound"]
    for number, mutation in enumerate(mutations):
        # A register whose output is mutated loses its initial value, which would be a second fault.
        script += ["design -load sound", mutation, "setundef -zero -init"]
        script += [f"write_verilog -noattr {number}.v"]
    _yosys(script, folder)
    return mutations


def _behaviour(folder: Path, number: int, top: str, mutation: str) -> str:
    if "-port CLK" in mutation:
        # ABC sees no clocks.
        return "undecided"
    work = folder / f"miter_{number}"
    work.mkdir()
    mutant = (folder / f"{number}.v").read_text().replace("burgers", "mutant")
    (work / "miter.v").write_text(
        (folder / "0.v").read_text() + mutant + _MITER * (top == "burgers")
    )
    (work / "decide.abc").write_text(
        "read_aiger miter.aig; dprove -j -r -T 15; write_status status\n"
    )
    script = "read_verilog miter.v; "
    if top != "burgers":
        script += f"proc; miter -equiv {top} mutant_engine miter; "
    script += "prep -flatten -top miter; memory_map; techmap; dffunmap; "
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


def _described(mutation: str, folder: Path) -> str:
    """Return a mutation's kind and place, with the end of its Verilog."""
    place = " ".join(re.findall(r"-(?:mode|port|portbit|ctrlbit|wire) (\S+)", mutation))
    sources = re.findall(r"-src (\w+\.v):(\d+)\.(\d+)-(\d+)\.(\d+)", mutation)
    texts = set()
    for file, first, start, last, end in sources:
        lines = (folder / file).read_text().splitlines()[int(first) - 1 : int(last)]
        spanned = " ".join([*lines[:-1], lines[-1][: int(end) - 1]])[int(start) - 1 :]
        texts.add(" ".join(spanned.split())[-160:])
    return f"{place}: {' / '.join(sorted(texts))}"


def _core(folder: Path, count: int) -> None:
    spec = fq.load("burgers").replace(**_SPEC)
    fq.generate(spec, folder)
    mutations = _mutate(folder, "burgers", count)

    def judge(number: int) -> _Result:
        verilog = folder / f"{number}.v"
        verified = fq.verify(spec, sim="icarus", verilog=verilog).passed
        behaviour = (
            _behaviour(folder, number, "burgers", mutations[number]) if verified else "differs"
        )
        result = _Result(behaviour, verified, _proof(spec, verilog))
        if verified or not result.proof.startswith("failed"):
            print(f"{number}: {result}: {_described(mutations[number], folder)}", flush=True)
        return result

    if judge(0) != _Result("equivalent", True, "proved"):
        raise SystemExit("the core without a mutation does not pass")
    _report(side_by_side(judge, range(1, len(mutations)), cores()))


def _engine(folder: Path, memory: str, count: int) -> None:
    """Give each mutant the trials of ``verify --engine``."""
    tile = {"tile": 16} if memory == "external" else {}
    # The mass must change, and the run must take several passes.
    own = {"grid": {"boundary": {"x": [1.2, "outflow"]}}, "time": {"end": 1.5}}
    spec = fq.load("burgers").replace(**_SPEC).replace(**own, hardware={"memory": memory, **tile})
    fq.generate(spec, folder)
    design = engine_of(problem := prepare(spec, for_hardware=True))
    trials = trials_for(design, problem.q0).every(problem.steps)
    mutations = _mutate(folder, design.name, count)

    def fate(number: int) -> str:
        verilog = TIMESCALE.encode() + b"\n" + (folder / f"{number}.v").read_bytes()
        if not simulate_engine(design, verilog, trials, simulator="icarus").passed:
            return "caught"
        # The external engine's queues are too deep for ABC.
        behaviour = (
            "undecided" if tile else _behaviour(folder, number, design.name, mutations[number])
        )
        print(f"{number}: {behaviour}: {_described(mutations[number], folder)}", flush=True)
        return behaviour

    if fate(0) == "caught":
        raise SystemExit("the engine without a mutation does not pass")
    print(f"The {memory} engine: {dict(Counter(side_by_side(fate, range(1, count + 1), cores())))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(_MUTANTS))
    parser.add_argument("--mutants", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fq.FqnmWarning)
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            count = arguments.mutants or _MUTANTS[part]
            if part == "core":
                _core(Path(scratch), count)
            else:
                _engine(Path(scratch), part, count)


if __name__ == "__main__":
    main()
