"""``component.xml``, in IEEE 1685-2009, which is the IP-XACT of Vivado's IP catalogue."""

from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree import ElementTree

from amaranth.lib import wiring

from ..blocks.repeated import ports
from ..engines.shared.register_map import COMMAND, READ, Register
from ..mark import MARK
from ..verilog.vivado import Interface, interfaces

_NAMESPACES = {
    "xmlns:spirit": "http://www.spiritconsortium.org/XMLSchema/SPIRIT/1685-2009",
    "xmlns:xilinx": "http://www.xilinx.com",
}
_FAMILIES = "artix7", "kintex7", "spartan7", "zynq", "kintexuplus", "artixuplus", "zynquplus"
_VIEWS = {
    "xilinx_anylanguagesynthesis": "synthesis",
    "xilinx_anylanguagebehavioralsimulation": "simulation",
}
_ACCESS = {READ: "read-only", COMMAND: "write-only"}
# The least range that Vivado gives a slave.
REGISTER_BYTES = 4096

_Element = ElementTree.Element


def component_xml(
    top: str, signature: wiring.Signature, files: Sequence[str], registers: Sequence[Register] = ()
) -> str:
    """Return the description of the module ``top``, whose Verilog is in some ``files``."""
    signals = {
        name: (len(x), is_input) for name, (x, is_input) in ports(signature.create()).items()
    }
    buses, signals = interfaces(signals), {"clk": (1, True), "rst": (1, True), **signals}
    space = _named("addressSpace", "m_axi", range="4G", width=signals.get("m_axi_rdata", [0])[0])
    block = _named(
        "addressBlock", "registers", baseAddress=0, range=REGISTER_BYTES, width=32, usage="register"
    )
    block.extend(map(_register, registers))
    views = (
        _named(
            "view",
            name,
            envIdentifier=f":vivado.xilinx.com:{use}",
            language="Verilog",
            modelName=top,
            fileSetRef=_tag("localName", "sources"),
        )
        for name, use in _VIEWS.items()
    )
    sources = (_named("file", name, fileType="verilogSource") for name in files)
    families = (_tag("xilinx:family", x, {"xilinx:lifeCycle": "Production"}) for x in _FAMILIES)
    extensions = [
        _tag("xilinx:supportedFamilies", families),
        _tag("xilinx:taxonomies", _tag("xilinx:taxonomy", "/UserIP")),
        _tag("xilinx:displayName", top),
        _tag("xilinx:coreRevision", 1),
    ]
    parts = [
        *_tags(vendor="fqnm-hw", library="user", name=top, version="1.0"),
        _tag("busInterfaces", (_bus(name, *each) for name, each in buses.items())),
        *[_tag("addressSpaces", space)] * ("m_axi" in buses),
        *[_tag("memoryMaps", _named("memoryMap", "s_axil", block))] * bool(registers),
        _tag("model", _tags(views=views, ports=(_port(x, *each) for x, each in signals.items()))),
        _tag("fileSets", _named("fileSet", "sources", *sources)),
        _tag("description", f"{MARK}."),
        _tag("vendorExtensions", _tag("xilinx:coreExtensions", extensions)),
    ]
    ElementTree.indent(root := _tag("component", parts, _NAMESPACES))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _bus(name: str, interface: Interface, roles: dict[str, str]) -> _Element:
    library, kind = interface.kind.split(":")
    known = {"spirit:vendor": "xilinx.com", "spirit:library": library, "spirit:version": "1.0"}
    mode = _tag("master" if name.startswith(("m_", "irq")) else "slave")
    if kind == "aximm":
        what = "addressSpaceRef" if name.startswith("m_") else "memoryMapRef"
        mode.append(_tag(what, (), {f"spirit:{what}": name}))
    maps = (
        _tag("portMap", [_named("logicalPort", role), _named("physicalPort", port)])
        for port, role in roles.items()
    )
    parameters = [
        _named(
            "parameter",
            key,
            _tag("value", x, {"spirit:id": f"BUSIFPARAM_VALUE.{name.upper()}.{key}"}),
        )
        for key, x in interface.parameters.items()
    ]
    return _named(
        "busInterface",
        name,
        _tag("busType", (), known | {"spirit:name": kind}),
        _tag("abstractionType", (), known | {"spirit:name": f"{kind}_rtl"}),
        mode,
        _tag("portMaps", maps),
        *[_tag("parameters", parameters)] * bool(parameters),
    )


def _register(register: Register) -> _Element:
    flags = enumerate(register.flags.items())
    found = _named(
        "register",
        register.name,
        description=register.meaning.replace("`", ""),
        addressOffset=hex(register.offset),
        size=32 * register.words,
        access=_ACCESS.get(register.access, "read-write"),
    )
    found.extend(
        _named("field", flag, description=text.replace("`", ""), bitOffset=bit, bitWidth=1)
        for bit, (flag, text) in flags
    )
    return found


def _port(name: str, width: int, is_input: bool) -> _Element:
    vector = {"vector": _tags(left=width - 1, right=0)} if width > 1 else {}
    return _named("port", name, wire=_tags(direction="in" if is_input else "out", **vector))


def _named(tag: str, name: str, /, *children: _Element, **more: Any) -> _Element:
    return _tag(tag, [_tag("name", name), *children, *_tags(**more)])


def _tags(**contents: Any) -> list[_Element]:
    return [_tag(tag, content) for tag, content in contents.items()]


def _tag(
    tag: str,
    content: str | int | _Element | Iterable[_Element] = (),
    attributes: dict[str, str] | None = None,
) -> _Element:
    element = _Element(tag if ":" in tag else f"spirit:{tag}", attributes or {})
    if isinstance(content, str | int):
        element.text = str(content)
    else:
        element.extend([content] if isinstance(content, _Element) else list(content))
    return element
