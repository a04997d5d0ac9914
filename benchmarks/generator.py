"""The resource model's error, and the time to generate: ``python -m benchmarks.generator``."""

import tempfile
import time
import warnings
from dataclasses import astuple

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.synthesis.build_jobs import BuildJobs
from fqnm_hw.rtl_gen.synthesis.devices import device_named
from fqnm_hw.rtl_gen.synthesis.estimate import ResourceModel

from .cpu import table

# The model sees chains of 1 and 5 stages, and none of these.
_CASES = [
    ("ecp5-25f", "burgers", 10, {"stages": 55}),
    ("ecp5-25f", "buckley-leverett", 16, {"stages": 13, "lanes": 4, "dsp_lanes": 2}),
    ("ecp5-85f", "traffic", 20, {"stages": 40, "lanes": 1}),
    ("ice40-up5k", "burgers", 8, {"stages": 11}),
    ("xc7a35t", "burgers", 18, {"stages": 22}),
]


def _model_row(device: str, preset: str, bits: int, hardware: dict[str, int]) -> list[str]:
    spec = fq.load(preset).replace(quantisation={"bits": bits}, hardware=hardware)
    design = engine_of(prepare(spec)).measured
    with BuildJobs(device_named(device), 1) as jobs:
        predicted = ResourceModel(design, jobs.count).predict(design.core.stages)
        pairs = zip(astuple(predicted), astuple(jobs.count(design)), strict=True)
    label = f"{preset}, {bits} bits, {design.core.stages} x {design.core.lanes}"
    return [device, label, *(f"{ours} / {actual}" for ours, actual in pairs)]


def main() -> None:
    warnings.simplefilter("ignore", fq.FqnmWarning)
    header = ["Device", "Design", "LUTs, predicted / actual", "Flip-flops", "RAMs", "Multipliers"]
    print(table(header, [_model_row(*case) for case in _CASES]))
    spec = fq.load("burgers").replace(quantisation={"bits": 16}, hardware={"stages": 200})
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        fq.generate(spec, folder)
        print(f"200 stages of 16 bits are generated in {time.perf_counter() - start:.1f} s.")


if __name__ == "__main__":
    main()
