"""Hosts as network namespaces, joined by a bridge in the driver's own. No link or route leads out of them."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass

INTERFACE = "cluster0"  # on every host


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True, stdin=subprocess.DEVNULL)


@dataclass(frozen=True)
class Network:
    login: str
    hosts: list[str]

    def plug(self, host: str, is_connected: bool) -> None:
        """Off the bridge, a host's packets vanish with no error, as in a real partition."""
        bridge = ["master", INTERFACE] if is_connected else ["nomaster"]
        _ip("-n", self.login, "link", "set", self._port(host), *bridge)

    def _port(self, host: str) -> str:
        return f"port{self.hosts.index(host)}"

    def _wire(self) -> None:
        # A bridge with no address of its own takes that of a port, and changes it when the port leaves.
        _ip("-n", self.login, "link", "add", INTERFACE, "address", "02:00:00:00:00:01", "type", "bridge")
        for host in self.hosts:
            _ip("-n", self.login, "link", "add", self._port(host), "type", "veth", "peer", INTERFACE, "netns", host)
            _ip("-n", self.login, "link", "set", self._port(host), "up")
            self.plug(host, True)
        for number, name in enumerate([self.login, *self.hosts], 1):
            _ip("-n", name, "address", "add", f"10.77.0.{number}/24", "dev", INTERFACE)
            for device in ("lo", INTERFACE):
                _ip("-n", name, "link", "set", device, "up")


@contextlib.contextmanager
def private_network(hosts: int) -> Iterator[Network]:
    login, *names = (f"soak{os.getpid()}-{number}" for number in range(hosts + 1))
    with contextlib.ExitStack() as cleanup:
        for name in (login, *names):
            _ip("netns", "add", name)
            cleanup.callback(_ip, "netns", "delete", name)
        network = Network(login, names)
        network._wire()
        yield network
