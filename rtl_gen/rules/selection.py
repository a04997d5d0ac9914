"""Which hardware realises which golden rule."""

from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.rules.rule import TransferRule
from fqnm_hw.golden.rules.split import SplitRule

from .compact import compact_split
from .plain import PlainSplit
from .rule import RuleHardware


def hardware_for(rule: TransferRule, dsp_lanes: int | None) -> RuleHardware:
    if isinstance(rule, SplitRule):
        return compact_split(rule, rule.compact, dsp_lanes) if rule.compact else PlainSplit(rule)
    raise InputError(
        "law.rule",
        "two-point rules run in the golden model only",
        'Use "engquist-osher" or "lax-friedrichs" for hardware',
    )
