"""Every spec gives the integers, the errors and the word format that it gave when released."""

import json

import pytest

from ..helpers import DATA, no_flux, not_monotone, slow_if
from ..recorded import MENDED, later_laws, record, second_edition, specs, stated_schemes

RECORDED = {
    name: found
    for path in sorted((DATA / "released").glob("results-*.json"))
    for name, found in json.loads(path.read_text()).items()
    if name not in MENDED
}
SPECS = specs() | later_laws() | stated_schemes() | second_edition()


@pytest.mark.parametrize("name", slow_if(RECORDED, lambda name: name in ("slow shock", "spike")))
@no_flux
@not_monotone
def test_a_spec_gives_what_was_recorded(name):
    found, due = record(SPECS[name]), dict(RECORDED[name])
    assert found.pop("float", 0) == pytest.approx(due.pop("float", 0), rel=1e-7)
    # A spec that had no core may have gained one.
    assert {key: found.get(key) for key in due} == due
