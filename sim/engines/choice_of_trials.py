"""Which trials suit which engine."""

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.engines.external.external_design import ExternalDesign
from fqnm_hw.rtl_gen.engines.on_chip.on_chip_design import OnChipDesign
from fqnm_hw.rtl_gen.engines.shared.engine_design import EngineDesign

from .external_trials import ExternalTrials
from .judging import Trials
from .on_chip_trials import OnChipTrials

_TRIALS: dict[type, type[Trials]] = {OnChipDesign: OnChipTrials, ExternalDesign: ExternalTrials}


def trials_for(design: EngineDesign, q0: Ints, seed: int = 0) -> Trials:
    return _TRIALS[type(design)](design, q0, seed)
