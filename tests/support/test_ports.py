import socket
import subprocess
import sys
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from tests.support.ports import BLOCK_SIZE, free_port, unused_ports

MANY = BLOCK_SIZE + 1


def test_no_port_is_given_twice_even_to_another_process():
    script = f"from tests.support.ports import *; print(*(free_port() for _ in range({MANY})))"
    with closing(unused_ports()) as ports:
        ours = list(islice(ports, MANY))
        theirs = subprocess.check_output(
            [sys.executable, "-c", script], cwd=Path(__file__).parents[2]
        )
    assert len({*ours, *map(int, theirs.split())}) == 2 * MANY


def test_ports_lie_below_those_that_the_system_hands_out():
    setting = Path("/proc/sys/net/ipv4/ip_local_port_range")
    assert free_port() < (int(setting.read_text().split()[0]) if setting.exists() else 49_152)


def test_a_port_in_use_is_passed_over():
    with closing(unused_ports()) as ports:
        taken = next(ports) + 1
        with socket.socket() as server:
            # If this fails, something else has the port, which serves as well.
            with suppress(OSError):
                server.bind(("127.0.0.1", taken))
            assert next(ports) > taken
