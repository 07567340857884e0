"""Imports the slow libraries, and then forks for each client until its standard input closes."""

import contextlib
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import sys
import threading
from types import SimpleNamespace

import numpy as np

# Ray is not among them, since it settles its authentication as it is imported.
LIBRARIES = [
    "fontTools.subset",
    "jinja2",
    "matplotlib.backends.backend_pdf",
    "matplotlib.backends.backend_svg",
    "matplotlib.figure",
    "mlflow.store.tracking.sqlalchemy_store",
    "numba",
    "pandas",
    "scipy.signal",
    "scipy.stats",
    "sklearn.linear_model",
    "sklearn.model_selection",
    "wfdb",
]
N_STREAMS = 3


def main(address: str, warm_python: str) -> None:
    gc.disable()
    for library in LIBRARIES:
        importlib.import_module(library)
    # A collection in a fork would otherwise copy the memory of all these modules.
    gc.freeze()
    gc.enable()

    client = fork_for_each_client(address)
    _, streams, _, _ = socket.recv_fds(client, 1, N_STREAMS)
    with client.makefile() as lines:
        request = json.loads(lines.readline())
    program_id = os.fork()
    for number, stream in enumerate(streams):
        if program_id == 0:
            os.dup2(stream, number)
        os.close(stream)
    if program_id:
        supervise(program_id, client)
    else:
        client.close()
        run_module(warm_python, **request)


def fork_for_each_client(address: str) -> socket.socket:
    """Return a client's connection, in a new fork each time. The server itself never returns."""
    # Forks that have ended then need no waiting for.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        print("ready", flush=True)
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            client, _ = listener.accept()
            if os.fork() == 0:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return client
            client.close()
    os._exit(0)


def supervise(program_id: int, client: socket.socket) -> None:
    """Tell the client the program's exit status. If the client is killed, so is the program."""

    def kill_once_the_client_has_gone() -> None:
        with contextlib.suppress(OSError):
            client.recv(1)
            os.kill(program_id, signal.SIGKILL)

    threading.Thread(target=kill_once_the_client_has_gone, daemon=True).start()
    _, wait_status = os.waitpid(program_id, 0)
    with contextlib.suppress(OSError):
        client.sendall(f"{os.waitstatus_to_exitcode(wait_status)}\n".encode())
    os._exit(0)


def run_module(warm_python: str, arguments: list[str], folder: str, env: dict[str, str]) -> None:
    """Do what `python ARGUMENTS` would in this folder and environment."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    # Or else all forks would draw the same numbers, which would hide a missing seed.
    np.random.seed()

    from orchestrator.tracking import tracker

    # A study's MLflow writer is then forked too.
    tracker.sys = SimpleNamespace(executable=warm_python)

    module_at = arguments.index("-m") + 1
    search_path = [entry for entry in env.get("PYTHONPATH", "").split(os.pathsep) if entry]
    if "-P" not in arguments[:module_at]:
        search_path.insert(0, folder)
    sys.path[:0] = search_path
    sys.argv = arguments[module_at:]
    runpy.run_module(arguments[module_at], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
