"""What the cluster recipes must say. `benchmarks/slurm.py` runs the one for Slurm."""

import re

import yaml

from tests.commands import PROJECT

RAY_JOB = yaml.safe_load((PROJECT / "deploy" / "kuberay.yaml").read_text())["spec"]
RAY_CLUSTER = RAY_JOB["rayClusterSpec"]


def slurm_command(name):
    """The one line of the Slurm recipe that begins with this command, with its continuations."""
    script = (PROJECT / "deploy" / "slurm.sh").read_text().replace("\\\n", " ")
    [line] = re.findall(rf"^ *{name} .*", script, re.MULTILINE)
    return line


def test_the_ray_job_has_a_token():
    assert RAY_CLUSTER["authOptions"] == {"mode": "token"}


def test_the_ray_job_names_the_pinned_version_of_ray():
    pins = (PROJECT / "constraints.txt").read_text().splitlines()
    assert f"ray=={RAY_CLUSTER['rayVersion']}" in pins


def test_a_failed_ray_job_is_tried_again_with_its_output_on_a_volume():
    assert RAY_JOB["backoffLimit"] > 0
    head = RAY_CLUSTER["headGroupSpec"]["template"]["spec"]
    [mount] = head["containers"][0]["volumeMounts"]
    claimed = [volume["name"] for volume in head["volumes"] if "persistentVolumeClaim" in volume]
    assert mount["name"] in claimed
    assert f"--out {mount['mountPath']}/" in RAY_JOB["entrypoint"]


def test_srun_is_given_the_jobs_cpus_per_task():
    assert '--cpus-per-task="$SLURM_CPUS_PER_TASK"' in slurm_command("srun")


def test_srun_leaves_the_head_out_by_slurms_name_for_it():
    assert '--exclude="$SLURMD_NODENAME"' in slurm_command("srun")
