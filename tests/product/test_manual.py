"""The manual's examples run, its links lead somewhere, and it lists what there is."""

import re
import shlex
from pathlib import Path

import pytest
import typer
from amaranth.hdl import Fragment, Module

import fqnm_hw as fq
from fqnm_hw.cli.main import app
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.engines.shared.register_map import markdown_table

from ..helpers import ROOT, grid_spec, slow_if

PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
LONG_PAGES = {"water", "catchments", "flood-results", "boards"}
EXAMPLE = re.compile(r"^```(toml|sh|python)\n(.*?)^```", re.M | re.S)


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


@pytest.mark.parametrize(
    "path",
    slow_if([p for p in PAGES if EXAMPLE.search(PAGES[p])], lambda p: p.stem in LONG_PAGES),
    ids=lambda p: p.name,
)
def test_examples(fqnm, path):
    for language, text in EXAMPLE.findall(PAGES[path]):
        if language == "toml":
            Path("cubic.toml").write_text(text)
            assert fq.run("cubic.toml").steps > 0
        elif language == "python":
            exec(compile(text, path.name, "exec"), names := {"__name__": "example"})
            if isinstance(names.get("m"), Module):
                Fragment.get(names["m"], None)
        for command in re.findall(r"^fqnm (.*)", text, re.M):
            assert fqnm(*shlex.split(command, comments=True)).code == 0


@pytest.mark.parametrize("path", PAGES, ids=lambda p: p.name)
def test_links(path):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", PAGES[path]):
        target = (path.parent / file).resolve() if file else path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_tables_of_registers_are_the_engines_own():
    spec = grid_spec([4, 4, 4], time={"end": 0.05})
    assert markdown_table(engine_of(prepare(spec)).registers) in page("engine")
    external = engine_of(prepare(spec.replace(hardware={"memory": "external"})))
    assert markdown_table(external.own_registers) in page("external-memory")


def test_everything_public_is_listed():
    assert [name for name in fq.__all__ if f"`{name}" not in page("api")] == []
    assert [name for name in fq.presets() if f"`{name}`" not in page("spec")] == []
    commands = typer.main.get_command(app).commands
    flags = {o for c in commands.values() for p in c.params for o in p.opts if o.startswith("--")}
    assert [word for word in (*commands, *flags) if f"`{word}" not in page("commands")] == []
