"""Which hardware realises which golden rule."""

from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.rules.rule import TransferRule
from fqnm_hw.golden.rules.split import SplitRule

from .plain import PlainSplit
from .rule import RuleHardware


def hardware_for(rule: TransferRule) -> RuleHardware:
    if isinstance(rule, SplitRule):
        return PlainSplit(rule)
    raise InputError(
        "law.rule",
        "two-point rules run in the golden model only",
        'Use "engquist-osher" or "lax-friedrichs" for hardware',
    )
