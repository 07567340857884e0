"""The one place that talks to Ray."""

import contextlib
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from orchestrator.errors import InputError
from orchestrator.runtime import actor

log = logging.getLogger("hivesift")

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# Ray's head probes cloud metadata addresses over HTTP. An unusable proxy stops that before any
# socket opens. Ray caches the token, so there is one for the life of this process.
_SEALED = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    "http_proxy": "none://",
    "https_proxy": "none://",
    "no_proxy": "",
    "NO_PROXY": "",
    "grpc_proxy": "",
}
_REACH_S, _SURVEY_S = 5, 60
# Ray speaks gRPC, whose server answers this with a frame of settings.
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
_HTTP2_SETTINGS = b"\4"


class Cluster:
    """A connected Ray. `cpus` is the most workers to start, or None for no limit."""

    def __init__(self, ray: Any, cpus: int | None, embedded: bool) -> None:
        self._ray, self.cpus, self._embedded = ray, cpus, embedded
        ray.cloudpickle.register_pickle_by_value(actor)
        # Workers put the driver's folder last on their path, unless hivesift itself lives there.
        self._folder = (
            None if Path.cwd() == Path(__file__).resolve().parents[2] else str(Path.cwd())
        )
        self._build = actor.installed_build()
        self._gpus_each = 0
        self._shunned: set[str] = set()
        self._worker = ray.remote(num_cpus=1)(_located(actor.Worker, ray.get_runtime_context))

    def free_cpus(self) -> int:
        if self._embedded and self.cpus:
            return self.cpus
        return int(self._ray.available_resources().get("CPU", 0))

    def prefer_gpus(self) -> None:
        """Where Ray has GPUs, give each later worker one, and start no more workers than that."""
        if gpus := int(self._ray.cluster_resources().get("GPU", 0)):
            self._gpus_each, self.cpus = 1, min(self.cpus or gpus, gpus)

    def put(self, value: Any) -> Any:
        return self._ray.put(value)

    def spawn(self) -> Any:
        avoid = {"ray.io/node-id": f"!in({','.join(self._shunned)})"} if self._shunned else None
        return self._worker.options(label_selector=avoid, num_gpus=self._gpus_each).remote(
            self._folder
        )

    def kill(self, worker: Any) -> None:
        self._ray.kill(worker)

    def objection(self, node: str, build: str | None) -> str | None:
        """Why a node may not work, if it may not. It then gets no further worker."""
        if self._embedded or build == self._build:
            return None
        self._shunned.add(node)
        known = next(entry for entry in self._ray.nodes() if entry["NodeID"] == node)
        has = f"hivesift {build}" if build else "no hivesift"
        return (
            f"node {known['NodeManagerHostname']} ({known['NodeManagerAddress']}) has {has}, "
            f"but the driver has {self._build}"
        )

    def check_nodes(self) -> None:
        """Name every node that lacks this very package."""
        survey = self._ray.remote(num_cpus=0, max_retries=0)(actor.installed_build)
        asked = {
            survey.options(label_selector={"ray.io/node-id": node["NodeID"]}).remote(
                self._folder
            ): node["NodeID"]
            for node in self._ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU")
        }
        answered, _ = self._ray.wait(list(asked), num_returns=len(asked) or 1, timeout=_SURVEY_S)
        objections = []
        for answer in answered:
            # A node that died meanwhile is no reason to stop.
            with contextlib.suppress(self._ray.exceptions.RayError):
                objections.append(self.objection(asked[answer], self._ray.get(answer)))
        if any(objections):
            named = "; ".join(filter(None, objections))
            raise InputError(f"{named}. Install the same version on every node")


def _located(worker: type, context: Callable[[], Any]) -> type:
    def introduce(self: Any) -> tuple[str, str | None]:
        return context().get_node_id(), self.build()

    return type("HivesiftWorker", (worker,), {"introduce": introduce})


@contextlib.contextmanager
def connect(address: str | None, workers: int | None) -> Iterator[Cluster]:
    """Join the cluster at `address` or RAY_ADDRESS, else start a private one and stop it after."""
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    embedded = address == "local" and not running
    if not (embedded or running):
        _check_reachable(address)
    settings = _QUIET | (_SEALED if embedded else _client_auth())
    with contextlib.ExitStack() as stack:
        with _environment(settings), _own_signal_handler():
            import ray

            if not running:
                options: dict[str, Any] = {"logging_level": logging.CRITICAL}
                if embedded:
                    if not _tokens_enabled():
                        log.warning("Ray was imported with its tokens off, so it runs without one.")
                        os.environ["RAY_AUTH_MODE"] = settings["RAY_AUTH_MODE"] = "disabled"
                    workers = workers or usable_cpus()
                    options |= _private_options(ray, workers, stack)
                stack.callback(ray.shutdown)
                _start(ray, address, options)
        if not running:
            stack.enter_context(_environment({k: v for k, v in settings.items() if "AUTH" in k}))
        cluster = Cluster(ray, workers, embedded)
        if not embedded:
            cluster.check_nodes()
        yield cluster


def _client_auth() -> dict[str, str]:
    """Ray expects a token by default. With none at hand, the cluster may still be one without."""
    told = any(
        name in os.environ for name in ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")
    )
    return (
        {}
        if told or (Path.home() / ".ray" / "auth_token").exists()
        else {"RAY_AUTH_MODE": "disabled"}
    )


def _tokens_enabled() -> bool:
    """Ray settles this once, when it is first imported."""
    from ray._private.authentication.authentication_utils import is_token_auth_enabled

    return bool(is_token_auth_enabled())


def usable_cpus() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def _private_options(ray: Any, workers: int, stack: contextlib.ExitStack) -> dict[str, Any]:
    # The host program may have imported Ray, and so read its settings, before we set them.
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    # Ray keeps Unix sockets in this folder, and their paths must be short.
    short = len(tempfile.gettempdir()) < 24 or os.name == "nt"
    folder = tempfile.mkdtemp(prefix="ray", dir=None if short else "/tmp")
    janitor = [sys.executable, "-P", str(Path(__file__).with_name("janitor.py")), folder]
    quiet = subprocess.DEVNULL
    stack.enter_context(
        subprocess.Popen(
            janitor, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
        )
    )
    return {"num_cpus": workers, "include_dashboard": False, "_temp_dir": folder}


def _start(ray: Any, address: str, options: dict[str, Any]) -> None:
    try:
        ray.init(address, log_to_driver=False, **options)
    except SystemExit:
        # Until it has started, Ray answers SIGTERM by exiting.
        raise KeyboardInterrupt from None
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        if address == "local":
            raise
        cause = " ".join(str(error).split())
        raise InputError(f"cannot join the Ray cluster at {address}: {cause}") from error


def _check_reachable(address: str) -> None:
    """Ray itself would keep trying for minutes."""
    if address == "auto":
        return
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not (parts.hostname and parts.port) or parts.scheme.startswith("http"):
            raise ValueError("expected the head's HOST:PORT, such as head:6379, or 'auto'")
        with socket.create_connection((parts.hostname, parts.port), _REACH_S) as link:
            if not os.environ.get("RAY_USE_TLS"):
                link.sendall(_HTTP2_GREETING)
                if link.recv(9)[3:4] != _HTTP2_SETTINGS:
                    raise ValueError("something else listens there")
    except (OSError, ValueError) as error:
        raise InputError(f"no Ray cluster answers at {address}: {error}") from error


@contextlib.contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def _own_signal_handler() -> Iterator[None]:
    """Starting Ray replaces the SIGTERM handler. Put ours back."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
