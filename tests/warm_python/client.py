"""Has the server run a module with this process's streams, and exits with the module's status."""

import json
import os
import socket
import sys

STREAMS = [0, 1, 2]


def main(address: str, *arguments: str) -> int:
    request = {"arguments": arguments, "folder": os.path.realpath("."), "env": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        # File descriptors can travel only with some data.
        socket.send_fds(server, [b"\0"], STREAMS)
        server.sendall(f"{json.dumps(request)}\n".encode())
        return int(server.makefile().readline())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
