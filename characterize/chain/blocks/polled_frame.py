"""The data frame and the command of Watkins et al., who give their length but not their layout.

A word is ten bits and their parity. A frame is sixteen pairs of words: a sample of the ADC, then
one of seven words of the sync pattern or of nine words of spike flags.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from characterize.chain.blocks.framing import Frame, check_parity, to_bits, to_words, with_parity
from characterize.chain.blocks.line_codes import prbs7
from characterize.chain.blocks.radio import Link, Radio
from characterize.chain.streams import Bits, Codes, Flags

FLAGS, SAMPLES, DATA_BITS = 88, 16, 10
_WORD, _FLAG_WORDS = 11, 9
_SYNC_WORDS = SAMPLES - _FLAG_WORDS
_FREE = "." * _WORD


def _text(bits: Bits) -> str:
    return "".join(map(str, bits))


_SYNC = [_text(word) for word in prbs7(_SYNC_WORDS * _WORD).reshape(-1, _WORD)]
FRAME = Frame("".join(_FREE + second for second in [*_SYNC, *[_FREE] * _FLAG_WORDS]))
#: Where the flags lie among the words that are not sync.
_IS_FLAGS = np.array([False] * _SYNC_WORDS + [False, True] * _FLAG_WORDS)
COMMAND = Frame(_text(prbs7(22)) + _FREE * (2 + _FLAG_WORDS))
_REPEATS = 8


class Configuration(NamedTuple):
    threshold: int
    #: The channel that the ADC digitises, counted from zero.
    channel: int
    powered: Flags


def pack(samples: Codes, flags: Flags) -> Bits:
    """From (frames, 16) samples and (frames, up to 88) flags to payloads."""
    words = np.empty((len(samples), len(_IS_FLAGS)), np.int64)
    words[:, ~_IS_FLAGS], words[:, _IS_FLAGS] = samples, _flag_words(flags)
    return to_bits(with_parity(words), _WORD)


def unpack(payload: Bits, received: Flags) -> tuple[Codes, Flags, Flags]:
    """The samples, which of them are good, and the flags. Those of a bad word are cleared."""
    words, good = check_parity(to_words(payload, _WORD))
    good &= received[:, None]
    return words[:, ~_IS_FLAGS], good[:, ~_IS_FLAGS], _flags((words * good)[:, _IS_FLAGS])


def configure(wanted: Configuration, radio: Radio) -> Configuration | None:
    """Repeat a command over the power carrier. The chip takes the first two that agree."""
    words = np.hstack([[[wanted.threshold, wanted.channel]], _flag_words(wanted.powered[None])])
    sent = np.repeat(to_bits(with_parity(words), _WORD), _REPEATS, axis=0)
    payload, received = Link(COMMAND, radio).process(sent)
    heard, good = check_parity(to_words(payload, _WORD))
    whole = heard[received & good.all(axis=1)]
    for first, second in pairwise(whole):
        if (first == second).all():
            return Configuration(int(first[0]), int(first[1]), _flags(first[None, 2:])[0])
    return None


def _flag_words(flags: Flags) -> Codes:
    padded = np.pad(flags, ((0, 0), (0, _FLAG_WORDS * DATA_BITS - flags.shape[1])))
    return to_words(padded.astype(np.uint8), DATA_BITS)


def _flags(words: Codes) -> Flags:
    return to_bits(words, DATA_BITS)[:, :FLAGS] == 1
