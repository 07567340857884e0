"""A Python whose slow libraries are already imported.

A command spends three seconds on importing libraries, and its MLflow writer three more. The tests
start hundreds of both. So `server.py` imports the libraries once, and forks for each program.
`client.py` takes the place of `python`, and hands its arguments to the server.

A forked program has its own process, streams, folder, environment and exit status. It imports
hivesift and Ray itself. It is no child of the test, gets no signal but SIGKILL, and shares the
server's hash seed. A test of those things, or of what is imported, needs a fresh interpreter.
"""

import atexit
import functools
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent


@functools.cache
def warm_python() -> str:
    """Return the path of a program that takes `[-P] -m MODULE ARGUMENTS`, as `python` does.

    The first call starts the server, which ends with this process.
    """
    # The path of a Unix socket may have only about 100 bytes, which pytest's folders can pass.
    folder = Path(tempfile.mkdtemp(prefix="warm", dir="/tmp"))
    atexit.register(shutil.rmtree, folder)
    address = str(folder / "socket")
    program = folder / "python"
    client = shlex.join([sys.executable, "-I", "-S", str(HERE / "client.py"), address])
    program.write_text(f'#!/bin/sh\nexec {client} "$@"\n')
    program.chmod(0o700)

    server = subprocess.Popen(
        [sys.executable, "-P", str(HERE / "server.py"), address, str(program)],
        cwd=folder,
        env=os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    # This closes its input, and waits for it to end.
    atexit.register(server.communicate)
    printed = []
    for line in server.stdout:
        if line == "ready\n":
            return str(program)
        printed.append(line)
    raise RuntimeError(f"the fork server did not start:\n{''.join(printed)}")
