import threading

import pytest

from scapy_snow3g.capture.destination import writing_behind


def test_every_piece_is_written_in_order_before_the_block_ends():
    pieces, written = [n.to_bytes(2) for n in range(1000)], []
    with writing_behind(written.append) as write:
        for piece in pieces:
            write(piece)
    assert written == pieces


@pytest.mark.parametrize("pieces", [3, 1000])
def test_a_failure_comes_out_and_nothing_is_written_after_it(pieces):
    tried, given = [], []

    def fill_up(piece):
        tried.append(piece)
        if len(tried) == 3:
            raise OSError("full")

    with pytest.raises(OSError, match="full"), writing_behind(fill_up) as write:
        given.extend(write(b"x") for _ in range(pieces))
    assert len(tried) == 3
    assert len(given) < 20


def test_the_callers_error_wins_and_the_thread_ends():
    threads = threading.active_count()
    with pytest.raises(KeyError), writing_behind(lambda piece: 1 / 0) as write:
        {}[write(b"x")]
    assert threading.active_count() == threads
