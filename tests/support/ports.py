"""Loopback ports that stay free until a test's server takes them, and while it restarts.

A port from `bind(0)` would not: once it is let go, the system may give it to any connection or
other server. So these come from below the range that the system hands out (from 32768 on Linux,
49152 elsewhere), and each process takes them from blocks that it alone has claimed.
"""

import socket
from contextlib import ExitStack

BLOCK_SIZE = 100
BLOCK_STARTS = range(20_000, 32_700, BLOCK_SIZE)


def _binds(probe, port):
    try:
        probe.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True


def _is_unused(port):
    with socket.socket() as probe:
        return _binds(probe, port)


def unused_ports():
    """Each port once. The blocks stay claimed until the generator or its process ends."""
    with ExitStack() as claims:
        for start in BLOCK_STARTS:
            # A UDP port serves as a lock between processes, and is not in the way of TCP.
            claim = socket.socket(type=socket.SOCK_DGRAM)
            if _binds(claim, start):
                claims.enter_context(claim)
                yield from filter(_is_unused, range(start, start + BLOCK_SIZE))
            else:
                claim.close()
    raise RuntimeError(f"no free port from {BLOCK_STARTS.start} to {BLOCK_STARTS.stop}")


_PORTS = unused_ports()


def free_port():
    return next(_PORTS)
