"""A flat module of Yosys's JSON netlist, which knows what drives and what reads each net."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

Net = int | str
"""A net's number, or one of the constants "0", "1" and "x"."""

GIVEN = "fqnm_given"
"""The attribute of a cell that the Verilog names. It may be in any mode, so it is left alone."""
_PORT_OF_THE_MODULE = ""


class Primitive:
    """One cell. ``pins`` and ``parameters`` are the JSON's own, so a change to them is kept."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.name, self.kind = (
            name,
            GIVEN if GIVEN in fields.get("attributes", ()) else fields["type"],
        )
        self.pins: dict[str, list[Net]] = fields["connections"]
        self.parameters: dict[str, str] = fields["parameters"]
        self.directions: dict[str, str] = fields.setdefault("port_directions", {})

    def __getitem__(self, pin: str) -> Net:
        """Return the net on a pin of one bit, or "x" if there is none."""
        return (self.pins.get(pin) or ["x"])[0]

    def setting(self, name: str, default: str = "") -> str:
        """Return a parameter that is text, without the space that tells it from a number."""
        return self.parameters.get(name, default).strip()

    def number(self, name: str) -> int:
        """Return a parameter that is a number, with any undefined bit as 0."""
        return int(self.parameters[name].replace("x", "0"), 2)

    def bus(self, prefix: str) -> list[str]:
        """Return the pins that are called ``prefix`` and then a number."""
        return [pin for pin in self.pins if pin.rstrip("0123456789") == prefix != pin]


class Netlist:
    """Edits the ``module`` in place. The module's own outputs count as readers."""

    def __init__(self, module: dict[str, Any]) -> None:
        self._module = module
        self._cells = {name: Primitive(name, fields) for name, fields in module["cells"].items()}
        self._drivers: dict[Net, Primitive] = {}
        self._readers: dict[Net, dict[tuple[str, str], None]] = defaultdict(dict)
        for name, port in module["ports"].items():
            for net in port["bits"] * (port["direction"] != "input"):
                self._readers[net][_PORT_OF_THE_MODULE, name] = None
        for cell in self._cells.values():
            for pin in cell.pins:
                self._note(cell, pin)
        named = (net for wire in module["netnames"].values() for net in wire["bits"])
        self._last_net = max(n for n in [0, *named, *self._drivers] if isinstance(n, int))

    def cells(self, kind: str | None = None) -> list[Primitive]:
        return [cell for cell in self._cells.values() if kind in (None, cell.kind)]

    def driver(self, net: Net) -> Primitive | None:
        return self._drivers.get(net)

    def driven(self) -> list[tuple[Net, Primitive]]:
        """Return each net that a cell drives, with that cell."""
        return list(self._drivers.items())

    def readers(self, net: Net) -> list[tuple[Primitive | None, str]]:
        """Return each cell and pin that reads a net. An output of the module has no cell."""
        return [(self._cells.get(name), pin) for name, pin in self._readers[net]]

    def fanout(self, net: Net) -> int:
        return len(self._readers[net])

    def new_net(self, name: str) -> Net:
        """Return a net that nothing is on yet. Its own name starts with ``name``."""
        net = self._last_net = self._last_net + 1
        self._module["netnames"][f"{name}_net_{net}"] = {"bits": [net], "attributes": {}}
        return net

    def add(
        self,
        name: str,
        kind: str,
        parameters: Mapping[str, str],
        inputs: Mapping[str, Net],
        outputs: Mapping[str, Net],
    ) -> None:
        """Add a cell whose pins have one bit each."""
        assert name not in self._cells
        fields = self._module["cells"][name] = {
            "type": kind,
            "parameters": dict(parameters),
            "attributes": {},
            "port_directions": dict.fromkeys(inputs, "input") | dict.fromkeys(outputs, "output"),
            "connections": {pin: [net] for pin, net in {**inputs, **outputs}.items()},
        }
        cell = self._cells[name] = Primitive(name, fields)
        for pin in cell.pins:
            self._note(cell, pin)

    def move(self, cell: Primitive, pin: str, old: Net, new: Net) -> None:
        """Move those bits of a pin that are on one net to another."""
        self._forget(cell, pin)
        cell.pins[pin] = [new if net == old else net for net in cell.pins[pin]]
        self._note(cell, pin)

    def connect(self, cell: Primitive, pin: str, net: Net) -> None:
        """Put a pin of one bit on a net. A pin that the cell did not have is an input."""
        self._forget(cell, pin)
        cell.directions.setdefault(pin, "input")
        cell.pins[pin] = [net]
        self._note(cell, pin)

    def remove(self, cell: Primitive) -> None:
        for pin in cell.pins:
            self._forget(cell, pin)
        del self._cells[cell.name], self._module["cells"][cell.name]

    def _note(self, cell: Primitive, pin: str) -> None:
        for net in cell.pins[pin]:
            if cell.directions.get(pin) == "output":
                self._drivers[net] = cell
            elif isinstance(net, int):
                self._readers[net][cell.name, pin] = None

    def _forget(self, cell: Primitive, pin: str) -> None:
        for net in cell.pins.get(pin, ()):
            if cell.directions.get(pin) == "output":
                self._drivers.pop(net, None)
            else:
                self._readers[net].pop((cell.name, pin), None)
