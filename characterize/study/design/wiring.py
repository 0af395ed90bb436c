"""A design file's `[circuit.ports]`: what the bench puts on each of a circuit's ports."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from characterize.circuit.flattening.flat import GROUND, Names
from characterize.circuit.statements import plain
from characterize.inputs.fields import convert, field_types, from_table, lower_keys
from characterize.inputs.places import Where
from characterize.testbenches.interface import find_testbench
from pyspice_cells.cell import Cell, Level
from pyspice_cells.errors import InputError, unknown
from pyspice_cells.units import Amperes, Volts

#: What the circuit's own nodes start with, as a bench has nodes of its own.
PREFIX = "dut."
OPEN = "open"
_MOST_LISTED = 8
_MOST_FORMS = 4  # in a message; a converter has one for each number of bits
RAILS = ("vdd", "vss")
#: Biased ports that a bench moves, if a circuit has them.
_OPTIONAL = {"chopper_amplifier": {"filter"}}


@dataclass(frozen=True)
class Voltage:
    voltage: Volts | None = None
    of_supply: float | None = None  # a fraction of the supply, which adds to `voltage`

    def level(self) -> Level:
        return Level(self.voltage or 0.0, self.of_supply or 0.0)


@dataclass(frozen=True)
class Bias(Voltage):
    current_in: Amperes | None = None  # from the supply into the port
    current_out: Amperes | None = None  # from the port to the ground

    def __post_init__(self) -> None:
        is_held = self.voltage is not None or self.of_supply is not None
        if is_held + bool(self.current_in) + bool(self.current_out) != 1:
            raise InputError("expected one of current_in, current_out, or voltage and of_supply")


@dataclass(frozen=True)
class Wiring:
    kind: str
    #: By the port's own name: a bench's role, "ground", "open" or a bias.
    ports: Mapping[str, str | Bias]
    #: Biased or open ports that keep their names, by which the bench knows them.
    known: tuple[str, ...] = ()
    #: How a layout spells each port, if one stands in the schematic's place.
    spelt: Mapping[str, str] = field(default_factory=dict)

    def nodes(self) -> dict[str, str]:
        """Each port's node on the bench."""
        names, found = Names(), {}
        for port, use in self.ports.items():
            is_own = isinstance(use, Bias) or use == OPEN
            own = port if port in self.known else f"{PREFIX}port.{names(port)}"
            found[port] = own if is_own else str(use)
        return {port: "0" if node == "ground" else node for port, node in found.items()}

    def outer(self) -> dict[str, str]:
        """The same, by the names that the netlist has for them."""
        return {self.spelt.get(port, port): node for port, node in self.nodes().items()}

    def cell_ports(self) -> list[str]:
        ports = [node for node in self.nodes().values() if node != "0"]
        needs_ground = "vss" in find_testbench(self.kind).ports[0]
        return list(dict.fromkeys([*ports, *["vss"] * needs_ground]))

    def supply(self, cell: Cell) -> None:
        """Have the bench bias the ports."""
        for port, node in self.nodes().items():
            if not isinstance(bias := self.ports[port], Bias):
                continue
            if bias.current_in or bias.current_out:
                cell.reference_current(node, bias.current_in or -(bias.current_out or 0.0))
            else:
                cell.reference_voltages[node] = bias.level()

    def leaves(self) -> dict[str, tuple[Any, Any]]:
        return {
            path: (getattr(self.ports[port], key), field_types(Bias)[key])
            for path, port, key in self._paths()
        }

    def with_leaves(self, values: Mapping[str, Any]) -> "Wiring":
        ports: dict[str, Any] = dict(self.ports)
        for path, port, key in self._paths():
            if path in values:
                ports[port] = replace(ports[port], **{key: values[path]})
        return replace(self, ports=ports)

    def _paths(self) -> Iterator[tuple[str, str, str]]:
        names = Names()
        for port, bias in self.ports.items():
            for each in fields(Bias) if isinstance(bias, Bias) else ():
                if getattr(bias, each.name) is not None:
                    yield f"{names(port)}.{each.name}", port, each.name


def roles_of(kind: str) -> list[str]:
    return list(dict.fromkeys([*(r for form in find_testbench(kind).ports for r in form), *RAILS]))


def read_wiring(
    kind: str, table: Mapping[str, Any], own: Collection[str], where: Where,
    biased: Collection[str] = (),
) -> Wiring:  # fmt: skip
    """`own` are the circuit's ports. One named for its role needs no entry, nor one `biased`."""
    roles = roles_of(kind)
    ports: dict[str, str | Bias] = {}
    for written, value in lower_keys(table, where).items():
        if isinstance(value, Mapping):
            ports[plain(written)] = from_table(Bias, value, where / written)
            continue
        use = convert(str, value, where / written).strip().lower()
        if use not in (*roles, "ground", OPEN):
            hint = 'A bias is { current_in = "1 uA" }, or current_out, voltage or of_supply.'
            message = unknown(f"role on the {kind} bench", use, (*roles, "ground", OPEN))
            raise (where / written).error(f"{message} {hint}")
        ports[plain(written)] = use
    for port in own:
        if port not in ports and port not in (*roles, *GROUND, *biased):
            raise where.error(
                f"the port {port!r} has no role. Expected one of {', '.join(roles)}, "
                '"ground", "open", or a bias such as { current_in = "1 uA" }'
            )
        ports.setdefault(port, "ground" if port in GROUND else port if port in roles else OPEN)
    given = {use for use in ports.values() if use in roles} | {"vss"}
    forms = find_testbench(kind).ports
    biases = {port for port, use in ports.items() if isinstance(use, Bias) or port in biased}
    for known in (biases & set(roles) - given - set(RAILS), set()):
        if any(set(form) <= given | known <= {*form, *RAILS} for form in forms):
            return Wiring(kind, ports, tuple(sorted(known | biases & _OPTIONAL.get(kind, set()))))
    if len(forms) > _MOST_LISTED:  # a bus has a form for each width
        forms = (min(forms, key=lambda form: len(given ^ set(form))),)
    nearest = sorted(forms, key=lambda form: len(set(form) ^ given))[:_MOST_FORMS]
    listed = " or ".join(f"({', '.join(form)})" for form in forms if form in nearest)
    raise where.error(
        f"the {kind} bench needs the roles {listed}; got ({', '.join(sorted(map(str, given)))})"
    )
