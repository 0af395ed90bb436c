"""Names a netlist's variables for a design, joining those of matched devices."""

from collections.abc import Iterable, Sequence

from characterize.circuit.flattening.flat import Names
from characterize.circuit.variables import DesignVariables
from characterize.inputs.fields import is_whole, unit_of
from characterize.study.design.subcircuit import Variable
from characterize.testbenches.common.devices import pair_name
from pyspice_cells.errors import InputError, unknown

#: A design's own values, which a netlist's parameter may share a name with.
_TAKEN = ("supply", "temperature", "corner", "bench")


def named_variables(
    variables: DesignVariables, matched: Iterable[Sequence[str]], instances: Iterable[str]
) -> dict[str, Variable]:
    """`m1a` and `m1b` move together as `m1` if they are written alike, as in a shipped cell."""
    written, leaders = variables.written, {}
    known = {path[:k] for path in instances for k, c in enumerate(f"{path}.") if c == "."}
    for group in matched:
        for member in group:
            if member not in known:
                raise InputError(unknown("element", member, known))
            if _under(written, member) != _under(written, group[0]):
                raise InputError(f"{member} and {group[0]} are not written with the same values")
            leaders[member] = group[0]
    joined: dict[str, list[str]] = {}
    for path in written:
        joined.setdefault(_led(path, leaders), []).append(path)
    pairs: dict[str, list[str]] = {}
    for path in joined:
        pairs.setdefault(pair_name(path), []).append(path)
    apart = {
        stem.rpartition(".")[0] or stem
        for stem, paths in pairs.items()
        if len({written[path] for path in paths}) > 1 or (len(paths) > 1 and stem in joined)
    }
    names, named = Names(), {}
    for stem, paths in pairs.items():
        is_pair = len(paths) > 1 and (stem.rpartition(".")[0] or stem) not in apart
        for name, members in [(stem, paths)] if is_pair else [(path, [path]) for path in paths]:
            joint = tuple(variable for path in members for variable in joined[path])
            name = f"circuit.{name}" if name.partition(".")[0] in _TAKEN else name
            named[names(name)] = _variable(variables, joint)
    return named


def _variable(variables: DesignVariables, joint: tuple[str, ...]) -> Variable:
    """A value that its unit's range does not allow, such as a capacitor of zero, has no unit."""
    value, annotation = variables.written[joint[0]], variables.annotations.get(joint[0], float)
    unit = unit_of(annotation)
    if (unit and unit.sign == "positive" and value <= 0) or (is_whole(annotation) and value % 1):
        annotation = float
    return Variable(round(value) if is_whole(annotation) else value, annotation, joint)


def _under(written: dict[str, float], owner: str) -> dict[str, float]:
    return {p[len(owner) :]: v for p, v in written.items() if f"{p}.".startswith(f"{owner}.")}


def _led(path: str, leaders: dict[str, str]) -> str:
    """The path with each member of a group replaced by the group's first."""
    led = ""
    for part in path.split("."):
        led = f"{led}.{part}" if led else part
        led = leaders.get(led, led)
    return led
