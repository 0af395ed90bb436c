"""Mutates the `.meas` lines and control blocks of working decks, and runs what still parses.

    python fuzz/decks.py [SECONDS] [SEED]

A deck may be refused, and its point may fail, hang or crash ngspice, which a run survives.
 Any other exception, a file that appears, or a
sign of ngspice's command line in a command that reaches it is a fault: the deck is printed, and the
exit status is 1.
"""

import random
import re
import sys
import time
import traceback
from collections import Counter
from pathlib import Path
from unittest.mock import patch

from loky import BrokenProcessPool

from characterize import InputError, load_design
from characterize.spice.engine import Engine
from characterize.spice.workers import Worker
from characterize.study.point import Point
from characterize.study.simulation import simulate

CIRCUIT = """A low-pass
.param r=1k
Vin in 0 dc 1 ac 1 pulse(0 1 1u 1n 1n 4u 8u)
R1 in out {r}
C1 out 0 1n
.tran 1u 20u
.ac dec 5 1k 1Meg
"""
SEEDS = [
    """.meas tran a trig v(out) val=0.1 rise=1 td=0 targ v(out) val='r/2k' fall=last
.meas tran b find par('2*v(in,out)') when v(out)=0.5 cross=2
.meas tran c rms i(r1) from 1u to {a}
.meas ac d deriv vdb(out) at=100k
.meas tran e param='a/b'
.four 125k v(out)""",
    """.control
let n = 0
set list = ( 1k 2k )
foreach x $list
alter r1 = $x
op
let y = v(out) * 2 > 1
print y v(out)
end
while n < 2
alterparam r = 3k
reset
ac dec 5 1k 1Meg
meas ac f when vdb(out)=-3
let n = n + 1
if n eq 1
continue
else
echo "f is $&f" > file
end
end
compose z start=0 stop=1 step=0.5
define twice(q) 2 * q
let w = twice(z[1])
print w
setplot op1
.endc""",
]
SIGNS = [
    *"`$;<>|&!\\\"'{}()[]=,@#*~%",
    "\n",
    " ",
    "shell touch x",
    "source",
    "$&",
    "1e999",
    "0",
    "µ",
]
SLOW = 2  # s; a mutation may make an endless loop


def mutated(text: str, dice: random.Random) -> str:
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(len(pieces))
        pieces[at : at + dice.randint(0, 2)] = [dice.choice(dice.choice([SIGNS, pieces, [""]]))]
    return "".join(pieces)


def verdict(text: str) -> str:
    """In a worker."""

    def watched(engine: Engine, command: str) -> list[str]:
        assert not re.search(r"[`$;<>|&!\\{}\"'\n]", command), f"ngspice was sent {command!r}"
        return send(engine, command)

    Path("deck.cir").write_text(CIRCUIT + text + "\n.end\n", encoding="utf-8")
    send = Engine.command
    try:
        with patch.object(Engine, "command", watched):
            design = load_design("deck.cir")
            return simulate(design, Point(), list(design.testbench.metrics), True).status
    except InputError:
        return "refused"
    finally:
        assert [each.name for each in Path().iterdir()] == ["deck.cir"], "a file appeared"


def main(seconds: float, seed: int) -> int:
    dice, counts, end = random.Random(seed), Counter[str](), time.monotonic() + seconds
    worker, patience = Worker(), 60.0
    while time.monotonic() < end:
        text = mutated(dice.choice(SEEDS), dice)
        try:
            counts[worker.submit(verdict, text).result(patience)] += 1
            patience = SLOW
        except (TimeoutError, BrokenProcessPool) as error:
            counts["timeout" if isinstance(error, TimeoutError) else "crashed"] += 1
            print(type(error).__name__, text, sep="\n", flush=True)
            worker.kill()
            patience = 60.0
        except Exception:
            print(text, traceback.format_exc(), sep="\n")
            return 1
    print(dict(counts))
    return 0


if __name__ == "__main__":
    given = [*sys.argv[1:], *["60", "0"][len(sys.argv) - 1 :]]
    sys.exit(main(float(given[0]), int(given[1])))
