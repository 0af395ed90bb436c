"""Line codes, frames and radios: exact on a clean link, and as theory says on a noisy one."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from characterize.chain.blocks import (
    Ask,
    Backscatter,
    Deframer,
    Fsk,
    Link,
    Manchester,
    Miller,
    prbs7,
    to_bits,
    to_words,
)
from characterize.chain.blocks import polled_frame as protocol
from characterize.chain.stages import CoderStage
from characterize.chain.stages.wire import Outline

SYNC_BITS = CoderStage(frame="sync-bits").layout(Outline(rate=1e3, channels=64, bits=15, words=64))
SYNC_WORD = CoderStage(scans=20).layout(Outline(rate=2e4, channels=100, bits=12, words=100))
CODES = pytest.mark.parametrize("code", [Manchester, Miller])
LINKS = pytest.mark.parametrize(
    ("frame", "code"),
    [(SYNC_BITS, Miller), (SYNC_WORD, Manchester), (protocol.FRAME, None)],
    ids=["muller", "yin", "watkins"],
)
SEEDS = st.integers(0, 2**32)


def random_bits(shape, seed=0, ones=0.5):
    return (np.random.default_rng(seed).random(shape) < ones).astype(np.uint8)


def text(bits):
    return "".join(map(str, bits))


def test_the_codes_are_the_textbook_ones():
    bits = np.array([1, 0, 0, 1, 1, 0, 1], np.uint8)
    assert text(Manchester().encode(bits)) == "01" "10" "10" "01" "01" "10" "01"  # fmt: skip
    assert text(Miller().encode(bits)) == "01" "11" "00" "01" "10" "00" "01"  # fmt: skip


def test_prbs7_visits_every_state_but_zero():
    bits = text(prbs7(127 + 6))
    assert {int(bits[n : n + 7], 2) for n in range(127)} == set(range(1, 128))


@CODES
@given(seed=SEEDS, ones=st.sampled_from([0, 0.1, 0.5, 1]), cuts=st.lists(st.integers(0, 1000)))
def test_a_code_round_trips_however_the_stream_is_cut(code, seed, ones, cuts):
    bits, codec = random_bits(1000, seed, ones), code()
    chips = np.concatenate([codec.encode(part) for part in np.split(bits, sorted(cuts))])
    decoded = np.concatenate([codec.decode(part) for part in np.split(chips, sorted(cuts))])
    assert len(decoded) >= 896
    assert text(bits).startswith(text(decoded))


@given(seed=SEEDS, width=st.integers(1, 16))
def test_words_round_trip_with_the_most_significant_bit_first(seed, width):
    words = np.random.default_rng(seed).integers(0, 2**width, (3, 5))
    bits = to_bits(words, width)
    assert text(bits[0]) == "".join(f"{word:0{width}b}" for word in words[0])
    assert (to_words(bits, width) == words).all()


@LINKS
def test_a_clean_link_delivers_every_frame(frame, code):
    link, sent = Link(frame, Fsk(1e3), code and code()), random_bits((20, frame.payload_bits))
    arrived = np.vstack([link.process(part)[0] for part in np.split(sent, [1, 2, 11])])
    assert len(arrived) >= 19
    assert (arrived == sent[: len(arrived)]).all()
    assert link.lost_frames.events == 0


@LINKS
@given(seed=SEEDS, slip=st.integers(-9, 9))
def test_a_receiver_regains_sync_and_keeps_its_place_in_time(frame, code, seed, slip):
    sent, codec = random_bits((16, frame.payload_bits), seed), code and code()
    chips = codec.encode(frame.pack(sent)) if codec else frame.pack(sent)
    at = len(chips) // 4 + seed % len(frame)
    chips = np.concatenate([chips[:at], random_bits(50 + slip, seed), chips[at + 50 :]])
    arrived, received = Deframer(frame).process(codec.decode(chips) if codec else chips)
    assert received[10:14].all()
    assert (arrived[10:14] == sent[10:14]).all()


@pytest.mark.parametrize(
    ("radio", "expected"),
    [
        (Fsk(8), 0.5 * math.exp(-4)),
        (Backscatter(3), stats.norm.sf(math.sqrt(6))),
        (Ask(32, 0.5), (stats.rice.cdf(6, 8) + stats.rice.sf(6, 4)) / 2),
    ],
    ids=["fsk", "backscatter", "ask"],
)
def test_error_rates_match_theory(radio, expected):
    chips = random_bits(400_000)
    errors = np.count_nonzero(radio.simulate(chips) != chips)
    assert radio.error_rate == pytest.approx(expected)
    assert abs(errors - expected * len(chips)) < 4 * math.sqrt(expected * len(chips))


@LINKS
def test_a_noisy_link_counts_what_theory_expects(frame, code):
    link = Link(frame, Fsk(10), code and code())
    link.process(random_bits((1_000_000 // len(frame), frame.payload_bits)))
    assert link.bit_error_rate == pytest.approx(link.expected_error_rate, rel=0.08)
    assert link.lost_frames.events == 0


@given(seed=SEEDS)
def test_watkins_frames_round_trip_and_parity_rejects_a_flipped_bit(seed):
    rng = np.random.default_rng(seed)
    samples, flags = rng.integers(0, 512, (1, 16)), rng.random((1, 88)) < 0.5
    payload, received = protocol.pack(samples, flags), np.ones(1, bool)
    read, good, read_flags = protocol.unpack(payload, received)
    assert len(protocol.FRAME) == 352
    assert (read == samples).all() and good.all() and (read_flags == flags).all()
    payload[0, rng.integers(payload.shape[1])] ^= 1
    read, good, read_flags = protocol.unpack(payload, received)
    assert (read == samples)[good].all()
    assert not (read_flags & ~flags).any()


def test_a_command_arrives_whole_or_not_at_all():
    wanted = protocol.Configuration(77, 41, np.arange(88) % 3 == 0)
    heard = protocol.configure(wanted, Ask(1e4, 0.2))
    assert heard[:2] == wanted[:2] and (heard.powered == wanted.powered).all()
    assert protocol.configure(wanted, Ask(10, 0.2)) is None
