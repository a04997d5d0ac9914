"""Remove the plain connections that Amaranth records as conditional assignments."""

from amaranth.hdl import _nir as nir


class _Aliases:
    """Stands in for the netlist when a cell resolves its inputs."""

    def __init__(self, netlist: nir.Netlist) -> None:
        self._sources: dict[nir.Net, nir.Net] = {}
        for index, cell in enumerate(netlist.cells):
            if not isinstance(cell, nir.AssignmentList):
                continue
            sources = dict(enumerate(cell.default))
            for assignment in cell.assignments:
                for bit, net in enumerate(assignment.value, assignment.start):
                    if assignment.cond == nir.Net.from_const(1):
                        sources[bit] = net
                    else:
                        sources.pop(bit, None)
            self._sources |= {nir.Net.from_cell(index, bit): net for bit, net in sources.items()}

    def resolve_net(self, net: nir.Net) -> nir.Net:
        while net in self._sources:
            net = self._sources[net]
        return net

    def resolve_value(self, value: nir.Value) -> nir.Value:
        return nir.Value(self.resolve_net(net) for net in value)


def bypass_connections(netlist: nir.Netlist) -> None:
    """Make the readers of each unconditionally assigned bit read its source."""
    aliases = _Aliases(netlist)
    for cell in netlist.cells:
        cell.resolve_nets(aliases)
    for fields in netlist.signal_fields.values():
        for field in fields.values():
            field.value = aliases.resolve_value(field.value)
