"""The successive-approximation register, in domino logic: one slice for each bit."""

from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, inverter, nor
from pyspice_cells.technology import Technology
from pyspice_cells.transistor import Mos

MOST_BITS = 16


def data_ports(lines: int) -> str:
    return " ".join(f"d{line}" for line in range(lines))


def check_bits(bits: int) -> None:
    if not 2 <= bits <= MOST_BITS:
        raise InputError(f"bits: expected 2 to {MOST_BITS}, got {bits}")


def draw_register(cell: Cell, bits: int, logic: Gate, keeper: Mos) -> None:
    """While `convert` is high, each pulse on `above` or `below` decides the next bit.

    It sets `d<bit>` or `zero<bit>`. `turn<bit>` rises when that bit is next, `idle` is high
    between pulses, and `busy` falls after the last. A low on `convert` clears all.
    """
    cell.place("idle", nor(cell.tech, logic), a="above", b="below", y="idle")
    cell.place("clear", inverter(cell.tech, logic.times(2)), a="convert", y="clear")
    one = _slice(cell.tech, logic, keeper)
    for bit in range(bits):
        cell.place(
            f"slice{bit}", one, turn=turn(bit, bits), one=f"d{bit}", zero=f"zero{bit}",
            zero_n=f"zero_n{bit}", done=turn(bit - 1, bits) if bit else "done",
            done_n=f"done_n{bit}" if bit else "busy",
        )  # fmt: skip


def turn(bit: int, bits: int) -> str:
    return "convert" if bit == bits - 1 else f"turn{bit}"


def _slice(tech: Technology, logic: Gate, keeper: Mos) -> Cell:
    ports = "above below idle turn convert clear one zero zero_n done done_n vdd vss"
    cell = Cell("register_slice", tech, ports)
    for flag in ("one", "zero", "done"):
        cell.pmos(f"m_clear_{flag}", logic.p, d=f"{flag}_n", g="convert", s="vdd", role="free")
        cell.pmos(f"m_keep_{flag}", keeper, d=f"{flag}_n", g=flag, s="vdd", role="free")
        cell.place(flag, inverter(tech, logic), a=f"{flag}_n", y=flag)
    for flag, pulse in (("one", "above"), ("zero", "below")):
        cell.nmos(f"m_set_{flag}", logic.n, d=f"{flag}_n", g=pulse, s="open", role="free")
        cell.nmos(f"m_hold_{flag}", logic.n, d=f"{flag}_n", g=flag, s="clear", role="free")
        cell.nmos(f"m_seen_{flag}", logic.n, d="decided", g=flag, s="vss", role="free")
    cell.nmos("m_open", logic.n, d="open", g="done_n", s="foot", role="free")
    cell.nmos("m_turn", logic.n, d="foot", g="turn", s="vss", role="free")
    # The turn passes on only once the pulse has ended, or it would decide the next bit too.
    cell.nmos("m_idle", logic.n, d="done_n", g="idle", s="decided", role="free")
    return cell
