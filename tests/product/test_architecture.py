import ast
import importlib.util

import pytest

from ..helpers import ROOT

FORBIDDEN = {
    "golden": ("amaranth", "cocotb", "matplotlib", "pydantic"),
    "rtl_gen": ("cocotb", "matplotlib", "pydantic"),
    "sim": ("matplotlib", "pydantic"),
}


def imports(path):
    package = ".".join(("fqnm_hw", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield importlib.util.resolve_name("." * node.level + (node.module or ""), package)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_go_one_way(layer):
    layers = list(FORBIDDEN)
    allowed = tuple(f"fqnm_hw.{name}" for name in layers[: layers.index(layer) + 1])
    found = {name for path in (ROOT / layer).rglob("*.py") for name in imports(path)}
    assert "numpy" in found
    assert not {name for name in found if name.startswith(FORBIDDEN[layer])}
    assert not {n for n in found if n.startswith("fqnm_hw") and not n.startswith(allowed)}
