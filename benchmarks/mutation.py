"""The mutants of a small core that ``verify`` catches: ``python -m benchmarks.mutation``.

ABC decides whether a survivor behaves differently at the ports. One that it cannot decide counts
against ``verify``.
"""

import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import fqnm_hw as fq
from fqnm_hw.engines import cores
from fqnm_hw.rtl_gen.synthesis import yowasp
from fqnm_hw.rtl_gen.tools import run_tool, side_by_side

_MUTANTS = 200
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


def _yosys(script: list[str], folder: Path) -> None:
    (folder / "script.ys").write_text("\n".join(script))
    yowasp.run("yosys", ["-s", "script.ys"], folder)


def _mutate(folder: Path) -> list[str]:
    """Writes ``N.v`` for each mutation. The first changes nothing."""
    prepare = ["read_verilog burgers.v", "prep -flatten -top burgers"]
    _yosys([*prepare, f"mutate -list {_MUTANTS} -seed 1 -o mutations.ys"], folder)
    mutations = ["", *(folder / "mutations.ys").read_text().splitlines()]
    script = [*prepare, "design -save sound"]
    for number, mutation in enumerate(mutations):
        script += ["design -load sound", mutation, f"write_verilog -noattr {number}.v"]
    _yosys(script, folder)
    return mutations


def _behaviour(folder: Path, number: int) -> str:
    work = folder / f"miter_{number}"
    work.mkdir()
    mutant = (folder / f"{number}.v").read_text().replace("module burgers", "module mutant")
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


def main() -> None:
    warnings.simplefilter("ignore", fq.FqnmWarning)
    spec = fq.load("burgers").replace(**_SPEC)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fq.generate(spec, folder)
        mutations = _mutate(folder)

        def judge(number: int) -> str:
            if not fq.verify(spec, sim="icarus", verilog=folder / f"{number}.v").passed:
                return "caught"
            outcome = _behaviour(folder, number)
            place = " ".join(
                re.findall(r"-(?:mode|port|portbit|wire|src) (\S+)", mutations[number])
            )
            print(f"{number}: {outcome}: {place}", flush=True)
            return outcome

        if judge(0) != "equivalent":
            raise SystemExit("the core without a mutation does not pass")
        counts = Counter(side_by_side(judge, range(1, len(mutations)), cores()))
    changed = counts.total() - counts["equivalent"]
    print(f"{counts.total()} mutants, {counts['equivalent']} of them equivalent.")
    print(
        f"verify caught {counts['caught']} of the other {changed}: {counts['caught'] / changed:.1%}"
    )


if __name__ == "__main__":
    main()
