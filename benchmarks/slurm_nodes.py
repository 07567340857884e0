"""Builds a real Slurm of two nodes, within the namespaces that `namespaces.enter` has made.

Each node has its own address, host name and /tmp. The first is in this process's namespaces.
"""

import os
import secrets
import subprocess
from pathlib import Path
from typing import NamedTuple

from benchmarks.cluster_study import wait_for
from benchmarks.namespaces import SHARED_FOLDER

CPUS_A_NODE = 2
_FOLDER = SHARED_FOLDER / "slurm"


class Node(NamedTuple):
    """Slurm's name for a node differs from its host name, as it does on many clusters."""

    name: str
    host: str
    address: str

    @property
    def tmp(self) -> Path:
        """The folder that this node sees as /tmp."""
        return _FOLDER / f"tmp-{self.name}"


FIRST = Node("node1", "alder", "10.214.0.1")
SECOND = Node("node2", "birch", "10.214.0.2")
NODES = (FIRST, SECOND)

# With linuxproc, Slurm loses sight of a daemon. So it does not hide a recipe that leaves one.
# A requeued job waits for its credential to expire, by default for two minutes.
_SETTINGS = f"""\
ClusterName=trial
SlurmctldHost={FIRST.host}
SlurmUser=root
AuthInfo=socket={_FOLDER}/munge.socket,cred_expire=10
StateSaveLocation={_FOLDER}/state
SlurmdSpoolDir={_FOLDER}/spool-%n
SlurmctldPidFile={_FOLDER}/slurmctld.pid
SlurmdPidFile={_FOLDER}/slurmd-%n.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
PartitionName=all Nodes=ALL Default=YES
"""


def start() -> None:
    """Start munge, Slurm's controller and both nodes, and wait until they take jobs."""
    _FOLDER.mkdir()
    _write_settings()
    _start_munge()
    _run("ip", "netns", "add", SECOND.host)
    _run("ip", "link", "add", "eth0", "type", "veth", "peer", "name", "eth0", "netns", SECOND.host)
    subprocess.run(["sh", "-ec", _node_setup(FIRST)], check=True)
    _daemon("slurmctld", "-D")
    _daemon("slurmd", "-D", "-N", FIRST.name)
    second_node = f"{_node_setup(SECOND)}; exec slurmd -D -N {SECOND.name}"
    _daemon("ip", "netns", "exec", SECOND.host, "unshare", "--uts", "sh", "-ec", second_node)
    wait_for("two idle nodes", lambda: _idle_nodes() == len(NODES))


def daemons_log() -> str:
    """Return what munge and Slurm's daemons have printed."""
    return (_FOLDER / "daemons.log").read_text()


def _write_settings() -> None:
    settings = _SETTINGS
    hosts = "127.0.0.1 localhost\n"
    for node in NODES:
        settings += f"NodeName={node.name} NodeHostname={node.host} CPUs={CPUS_A_NODE}\n"
        hosts += f"{node.address} {node.host}\n"
        node.tmp.mkdir()
    (_FOLDER / "slurm.conf").write_text(settings)
    # The plug-in for version 2 would ask the machine's systemd for a cgroup.
    (_FOLDER / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (_FOLDER / "hosts").write_text(hosts)
    _run("mount", "--bind", str(_FOLDER / "hosts"), "/etc/hosts")
    os.environ["SLURM_CONF"] = str(_FOLDER / "slurm.conf")


def _start_munge() -> None:
    key = _FOLDER / "munge.key"
    key.touch(mode=0o600)
    key.write_bytes(secrets.token_bytes(128))
    socket = _FOLDER / "munge.socket"
    files = [f"--{kind}-file={_FOLDER}/munge.{kind}" for kind in ("key", "pid", "seed")]
    _daemon("munged", "--foreground", f"--socket={socket}", *files)
    wait_for("munge", socket.exists)


def _node_setup(node: Node) -> str:
    """Return the shell commands that make this node of the namespaces in which they run."""
    commands = [
        f"hostname {node.host}",
        f"mount --bind {node.tmp} /tmp",
        f"ip address add {node.address}/24 dev eth0",
        "ip link set eth0 up",
        "ip link set lo up",
    ]
    return "; ".join(commands)


def _idle_nodes() -> int:
    listed = subprocess.run(["sinfo", "--Node", "--format=%t"], capture_output=True, text=True)
    return listed.stdout.split().count("idle")


def _run(*command: str) -> None:
    subprocess.run(command, check=True)


def _daemon(*command: str) -> None:
    """Start a process that ends with the namespaces."""
    with (_FOLDER / "daemons.log").open("a") as log:
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
