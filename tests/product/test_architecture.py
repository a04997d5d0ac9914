import ast
import graphlib
import importlib.util
import re

import pytest

from ..helpers import ROOT

FORBIDDEN = {
    "golden": ("amaranth", "cocotb", "matplotlib", "pydantic"),
    "rtl_gen": ("cocotb", "matplotlib", "pydantic"),
    "sim": ("matplotlib", "pydantic"),
}


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "fqnm_hw" else ("fqnm_hw", *parts))


SOURCES = {
    module_name(path): path
    for folder in ("fqnm_hw", *FORBIDDEN)
    for path in (ROOT / folder).rglob("*.py")
    if path.resolve() == path
}


def imports(module):
    """Every import, in a function or for the type checker too."""
    for node in ast.walk(ast.parse(SOURCES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            home = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            for alias in node.names:
                names = (
                    f"{home}.{alias.name}",
                    f"{home}.{alias.name}.__init__",
                    f"{home}.__init__",
                )
                yield next((name for name in names if name in SOURCES), home)


def within(folder):
    return [module for module in SOURCES if module.startswith(f"fqnm_hw.{folder}.")]


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_go_one_way(layer):
    layers = list(FORBIDDEN)
    allowed = tuple(f"fqnm_hw.{name}" for name in layers[: layers.index(layer) + 1])
    found = {name for module in within(layer) for name in imports(module)}
    assert "numpy" in found
    assert not {name for name in found if name.startswith(FORBIDDEN[layer])}
    assert not {n for n in found if n.startswith("fqnm_hw") and not n.startswith(allowed)}


def test_no_modules_import_each_other():
    order = list(graphlib.TopologicalSorter({m: imports(m) for m in SOURCES}).static_order())
    assert order.index("fqnm_hw.golden.rule") < order.index("fqnm_hw.model")


def test_no_folders_of_the_package_import_each_other():
    uses = {}
    for module in SOURCES:
        folder = module.split(".")[1]
        used = {name.split(".")[1] for name in imports(module) if name in SOURCES}
        uses.setdefault(folder, set()).update(used - {folder})
    order = list(graphlib.TopologicalSorter(uses).static_order())
    assert order.index("spec") < order.index("laws") < order.index("problems")
    assert "hardware" not in uses["plots"]


def test_the_evaluators_share_no_stencil():
    """The hardware takes a boundary's kind and values from the model, and none of its code."""
    stencil = re.compile(r"\b(net_outflow|close_walls|face_inputs)\b|(?<!np)\.(pad|faces)\(")
    assert stencil.search(SOURCES["fqnm_hw.golden.solver"].read_text())
    assert not [
        module for module in within("rtl_gen") if stencil.search(SOURCES[module].read_text())
    ]


def test_only_the_laws_and_the_schema_know_which_laws_there_are():
    question = re.compile(r"law\.system\b|laws\.(scalar|gas|typed|water)")
    asking = {module for module, path in SOURCES.items() if question.search(path.read_text())}
    # One is the public face of a gas's own functions, and the other knows former defaults.
    others = {"fqnm_hw.gas", "fqnm_hw.storage.migrations.run_states"}
    assert asking - {*within("laws"), *within("spec")} == others


def test_code_that_serves_every_law_knows_nothing_of_water():
    water = re.compile(
        r"(?i)flood|water|basin|manning|(?<![a-z])(bed|rain|wet|dry)(?![a-z])|max_depth"
    )
    folders = "runs", "cluster", "problems", "golden", "laws.system", "laws.typed", "laws.scalar"
    generic = {"fqnm_hw.model", "fqnm_hw.engines", "fqnm_hw.laws.law", "fqnm_hw.laws.data"}
    generic = generic.union(*map(within, folders)) - {*within("golden.water")}
    knowing = {module for module in SOURCES if water.search(SOURCES[module].read_text())}
    assert "fqnm_hw.laws.water.flood_maps" in knowing and "fqnm_hw.runs.time_loop" in generic
    assert not knowing & generic
    hardware = (x for folder in ("rtl_gen", "sim", "hardware", "host") for x in within(folder))
    assert not [x for x in hardware if re.search("(?i)flood|water", SOURCES[x].read_text())]


def test_a_spec_knows_nothing_of_what_files_hold():
    found = {name for module in within("spec") for name in imports(module)}
    assert "pydantic" in found
    assert not {name for name in found if name.startswith(("fqnm_hw.inputs", "fqnm_hw.storage"))}
    looks = re.compile(r"\b(open|read_text|read_bytes|np\.load\w*|stat|is_?file|exists|glob)\(")
    assert looks.search(SOURCES["fqnm_hw.inputs.held_files"].read_text())
    assert not [module for module in within("spec") if looks.search(SOURCES[module].read_text())]


def test_no_test_ignores_a_whole_category_of_warnings():
    """A filter that ignores must begin with the words of the message that it expects."""
    blanket = re.compile(r"""["']ignore(:(\.\*)?(:[\w.]*)?)?["'](?!, r?["']\w)""")
    for rest in ('")', '::fqnm_hw.FqnmWarning")', ':.*")', '", UserWarning)', '", category=X)'):
        assert blanket.search('"ign' + "ore" + rest)
    paths = [ROOT / "pyproject.toml", *(ROOT / "tests").rglob("*.py")]
    found = [
        f"{path.relative_to(ROOT)}: {line.strip()}"
        for path in paths
        for line in path.read_text().splitlines()
        if blanket.search(line) and "errstate" not in line
    ]
    assert found == []
