"""Samples, processes and waiting, for the tests that run the package inside another program."""

import contextlib
import queue
import socket
import subprocess
import sys
import threading
import time

from support.running import PCAPS, ping, udp

from scapy_snow3g import DOWNLINK, LtePdcpDrb12, LtePdcpFraming, crypto

SAMPLES = ("umts", "forged", "gprs", "lte", "5g")
SNOW3G = (sys.executable, "-m", "scapy_snow3g")
PATIENCE = 60  # seconds; only a failing test waits so long
USER_KEY = bytes(range(64, 80))


def sample(name):
    """The capture and its key file."""
    return str(PCAPS / f"{name}.pcap"), str(PCAPS / f"{'umts' if name == 'forged' else name}.toml")


def ciphered_pings(counts, ue=1):
    """Ethernet frames of DRB1 under EEA1, with no signalling, and the IP packets in them."""
    frames, packets = [], [ping(count) for count in counts]
    for count, packet in zip(counts, packets, strict=True):
        data = crypto.eea1(USER_KEY, packet, count=count, bearer=0, direction=DOWNLINK)
        frames.append(
            udp(LtePdcpFraming(ueid=ue, rb=1, link=DOWNLINK) / LtePdcpDrb12(sn=count & 0xFFF) / data)
        )
    return frames, packets


def python(script, *arguments, interpreter=sys.executable, **options):
    """What a script prints in a fresh process."""
    command = [interpreter, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextlib.contextmanager
def started(*command, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(list(map(str, command)), **pipes | options) as process:
        try:
            yield process
        finally:
            process.terminate()  # tshark must have the chance to end what it started
            try:
                process.wait(PATIENCE)
            finally:
                process.kill()


def taker(items):
    """A function that gives the next few of `items`, and fails rather than wait for ever."""
    arrived = queue.Queue()

    def read():
        with contextlib.suppress(ValueError):  # the pipe was closed at the end of the test
            for item in items:
                arrived.put(item)

    threading.Thread(target=read, daemon=True).start()
    return lambda number: [arrived.get(timeout=PATIENCE) for _ in range(number)]


def bound_socket(address="127.0.0.1"):
    """UDP, on a port that the system chooses."""
    bound = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        bound.bind((address, 0))
    except OSError:
        bound.close()
        raise
    return bound


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
