"""The deployment files: read statically, and their commands run on a two-node Ray on loopback."""

import contextlib
import json
import os
import re
import shutil
import subprocess
from importlib.metadata import version

import httpx
import pytest
import yaml
from helpers import (
    LOCAL,
    NODE,
    ROOT,
    TOKENS,
    ZOSLIDE,
    Process,
    bits,
    free_port,
    logged_calls,
    need,
    start,
    wait_until,
    write_problem,
)

pytestmark = pytest.mark.slow


def compose(**variables):
    command = [need("docker-compose"), "-f", ROOT / "docker-compose.yml", "config"]
    done = subprocess.run(
        command, env={"PATH": os.environ["PATH"], **variables}, capture_output=True, text=True
    )
    return yaml.safe_load(done.stdout)["services"] if done.returncode == 0 else done.stderr


def test_compose_is_valid_and_keeps_ray_private():
    assert "set RAY_AUTH_TOKEN" in compose(ZOSLIDE_TOKEN="only")
    services = compose(**TOKENS)
    assert {name for name, each in services.items() if "ports" in each} == {"oracle", "coordinator"}
    assert all("healthcheck" in each and "container_name" not in each for each in services.values())
    assert "runs:/runs:rw" in services["coordinator"]["volumes"]


def test_the_other_files_agree_with_the_project():
    dockerfile = (ROOT / "deploy/Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", dockerfile, re.MULTILINE) == ["1000"]
    for line in re.findall(r"^COPY (.*) \S+$", dockerfile, re.MULTILINE):
        for name in line.split():
            assert (ROOT / name).exists() and f"!{name}\n" in (ROOT / ".dockerignore").read_text()
    cluster, oracle, service = yaml.safe_load_all((ROOT / "deploy/kuberay.yaml").read_text())
    assert cluster["spec"]["rayVersion"].split(".")[:2] == version("ray").split(".")[:2]
    pod = oracle["spec"]["template"]
    assert service["spec"]["selector"] == pod["metadata"]["labels"]
    flags = [word for word in pod["spec"]["containers"][0]["command"] if word.startswith("--")]
    composed = [word for word in compose(**TOKENS)["oracle"]["command"] if word.startswith("--")]
    assert flags == [*composed, "--max-workers"] and cluster["spec"]["enableInTreeAutoscaling"]
    subprocess.run(
        [need("shellcheck"), "deploy/slurm.sh", "zoslide", ".ci/run"], cwd=ROOT, check=True
    )


def test_composes_commands_solve_a_problem_with_files_that_travel(tmp_path, clean):
    shutil.copytree(write_problem(tmp_path / "logs").parent, tmp_path / "problems")
    hidden = f'mount -t tmpfs none {tmp_path}/problems && exec "$@"'
    elsewhere = [need("unshare"), "--mount", "--map-root-user", "sh", "-c", hidden, "sh"]
    with open(tmp_path / "problems/model.py", "a") as model:
        model.write("(HERE / 'loaded-from').write_text(__file__)")
    ports = {old: str(free_port()) for old in ("6379", "8700", "8701")}
    local = {
        **ports,
        "0.0.0.0": "127.0.0.1",
        "ray-head:": "127.0.0.1:",
        "//oracle:": "//127.0.0.1:",
    }
    local |= {"/problems": f"{tmp_path}/problems", "/runs": f"{tmp_path}/runs"}

    def here(words):
        return [
            re.sub("|".join(map(re.escape, local)), lambda old: local[old[0]], word)
            for word in words
        ]

    services, env = compose(**TOKENS, PROBLEM="problem"), {**os.environ, **LOCAL}
    with contextlib.ExitStack() as stack:
        for name in ("ray-head", "ray-worker", "oracle", "coordinator"):
            command = elsewhere * (name == "ray-worker") + here(services[name]["command"])
            process = stack.enter_context(Process(command, tmp_path / name, LOCAL))
            process.await_line(f"{'node' if 'ray' in name else name} is ready")
            subprocess.run(here(services[name]["healthcheck"]["test"][1:]), env=env, check=True)
        headers = {"Authorization": f"Bearer {TOKENS['ZOSLIDE_TOKEN']}"}
        client = stack.enter_context(
            httpx.Client(base_url=process.url, headers=headers, trust_env=False)
        )
        path = "/v1/runs/" + client.post("/v1/runs", json={"problem": "problem"}).json()["id"]
        wait_until(lambda: client.get(path).json()["status"] in ("finished", "failed"))
        assert bits(client.get(path).json()["result"]) == clean
    assert "zoslide-worker-" in (tmp_path / "logs/loaded-from").read_text()


def test_a_node_that_joins_late_is_used_and_its_loss_changes_nothing(tmp_path, clean):
    file, port = write_problem(tmp_path, slow=0.2), free_port()
    with Process([*NODE, f"--port={port}", "--cpus=1"], tmp_path / "head", LOCAL) as head:
        head.await_line("is ready")
        with start(
            tmp_path,
            "run",
            file,
            f"--address=127.0.0.1:{port}",
            "--out",
            tmp_path / "run",
            env=LOCAL,
        ) as run:
            (first, _), *_ = wait_until(lambda: logged_calls(tmp_path))
            with Process(
                [*NODE, f"--join=127.0.0.1:{port}", "--cpus=1"], tmp_path / "second", LOCAL
            ) as second:
                wait_until(lambda: sum(pid != first for pid, _ in logged_calls(tmp_path)) > 2)
                second.kill_family()
            (tmp_path / "slow").unlink()
            assert run.child.wait(120) == 0, run.log.read_text()
    assert bits(json.loads((tmp_path / "run/result.json").read_text())) == clean
    assert len(logged_calls(tmp_path)) <= 400 + 6


def test_an_embedded_ray_touches_loopback_alone(tmp_path):
    """In a network namespace of its own, so that a mistake could reach nothing."""
    isolate = [need("unshare"), "--net", "--map-root-user"]
    if subprocess.run([*isolate, "true"], capture_output=True).returncode:
        pytest.skip("this system allows no network namespaces")
    trace = [
        need("strace"),
        "-fqq",
        "--seccomp-bpf",
        "-e",
        "trace=bind,connect,sendto",
        "-o",
        "trace",
    ]
    script = f'{need("ip")} link set lo up && exec "$@"'
    run = [*ZOSLIDE, "run", write_problem(tmp_path, slow=0.01)]
    subprocess.run(
        [*isolate, "sh", "-c", script, "sh", *trace, *run],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    addresses = re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]*)"', (tmp_path / "trace").read_text())
    assert addresses and set(addresses) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
