"""DSPF: SPICE, with comments that say which net each piece of wire is part of."""

import re

from characterize.circuit.dialects.dialect import Dialect

_NOTE = re.compile(r"(?im)^\*\|(net|ground_net|i)[ \t]+\(?[ \t]*([^\s()]+).*")
#: A note may go on in a line that starts with `+` or `*+`.
_CONTINUED = re.compile(r"(?m)^(\*\|.*)((?:\n\*?\+.*)+)")
_ESCAPED = re.compile(r"\\(?=[<>\[\]/:@#|])")


def _prepared(text: str) -> str:
    named = {"net": "", "ground_net": ""}

    def command(found: re.Match[str]) -> str:
        """A pin is named for its device, so only its note tells its net."""
        kind, name = found[1].lower(), found[2]
        if kind == "i":
            return f".subnode {name} {named['net']}" if named["net"] else ""
        named[kind] = name
        # The ground's note may stand before the subcircuit that it is for. A net's never does.
        return f".ground {named['ground_net']}" if kind == "net" and named["ground_net"] else ""

    text = _CONTINUED.sub(lambda found: found[1] + "\n" * found[2].count("\n"), text)
    return _NOTE.sub(command, _ESCAPED.sub("", text))


DIALECT = Dialect("DSPF", ("*|dspf", "*|net "), prepared=_prepared)
