"""Hosts in network namespaces of their own, on a bridge that has no route out."""

import contextlib
import subprocess
import sys

from helpers import LOCAL, Process, need


class Network(contextlib.ExitStack):
    """All of it lies inside one more namespace, and goes when that one's holder does."""

    def __init__(self, folder, *hosts):
        super().__init__()
        self._folder, self._started = folder, 0
        self.addresses = {host: f"10.77.0.{i}" for i, host in enumerate(hosts, 1)}
        setup = "mount -t tmpfs none /run; echo ready; exec sleep infinity"
        holder = self._start(["unshare", "--net", "--mount", "sh", "-ec", setup], "holder")
        holder.await_line("ready")
        self._inside = ["nsenter", f"--target={holder.child.pid}", "--net", "--mount"]
        self.shell("ip link add lan up type bridge")
        for host, address in self.addresses.items():
            self.shell(
                f"ip netns add {host}; ip -n {host} link set lo up;"
                f"ip link add to-{host} up master lan type veth peer eth0 netns {host};"
                f"ip -n {host} address add {address}/24 dev eth0; ip -n {host} link set eth0 up"
            )

    def _start(self, command, name, env=None):
        self._started += 1
        return self.enter_context(Process(command, self._folder / f"{name}{self._started}", env))

    def shell(self, script):
        subprocess.run([*self._inside, "sh", "-ec", script], check=True)

    def on(self, host, *command, **env):
        words = [*self._inside, "ip", "netns", "exec", host, *command]
        return self._start(words, host, LOCAL | {"ZOSLIDE_NODE_IP": self.addresses[host]} | env)

    def python(self, host, code, *words, **env):
        """What the code printed, once it has ended."""
        process = self.on(host, sys.executable, "-c", code, *words, **env)
        process.child.wait(200)
        return process.log.read_text()

    def filter(self, host, *rules):
        """Apply nftables rules to all that passes the host's link, in place of the last ones."""
        chains = "".join(
            f"chain {hook} {{ type filter hook {hook} priority 0;"
            f"{''.join(f'{link} eth0 {rule};' for rule in rules)} }};"
            for hook, link in (("input", "iifname"), ("output", "oifname"))
        )
        script = f"flush ruleset; table ip faults {{ {chains} }}"
        self.shell(f"ip netns exec {host} {need('nft')} '{script}'")

    def delay(self, host, milliseconds):
        """Each way. The host's link then passes through a hub and a wire."""
        near, far, hub = f"a-{host}", f"b-{host}", f"/run/hub-{host}"
        self.shell(
            f"ip link add by-{host} up type bridge; ip link set to-{host} master by-{host};"
            f"ip tuntap add {near} mode tap; ip link set {near} up master by-{host};"
            f"ip tuntap add {far} mode tap; ip link set {far} up master lan"
        )
        switch = f"{need('vde_switch')} --hub --tap {near} --sock {hub}"
        wire = f"{need('wirefilter')} -v {hub}:tap://{far} -d {milliseconds}"
        for program, after in ((switch, "/run"), (wire, f"{hub}/ctl")):
            script = f"until [ -e {after} ]; do sleep 0.1; done; sleep infinity | {program}"
            self._start([*self._inside, "sh", "-c", script], "wire")
