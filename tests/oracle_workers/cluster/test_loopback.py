"""The settings that Ray is started with. tests/system/test_deploy.py traces their effect."""

import os
import subprocess
import sys

from oracle_workers.cluster import loopback


def test_affinity_limits_the_cores():
    code = "from oracle_workers.cluster.loopback import usable_cpus; print(usable_cpus())"
    one_core = {min(os.sched_getaffinity(0))}

    def pin_to_one_core():
        os.sched_setaffinity(0, one_core)

    printed = subprocess.check_output([sys.executable, "-c", code], preexec_fn=pin_to_one_core)
    assert printed == b"1\n"


def test_a_node_with_custom_resources_still_does_not_look_for_tpus():
    assert loopback.node_options({"licence": 2})["resources"] == {"TPU": 0, "licence": 2}


def test_the_private_home_holds_the_file_that_stops_metadata_requests(tmp_path):
    variables = loopback.make_private_home(tmp_path)
    assert variables["HOME"] == str(tmp_path)
    assert (tmp_path / "ray_bootstrap_config.yaml").exists()
    assert loopback.QUIET.items() <= variables.items()
