"""Who can reach the viewer, and what follows from that for editing and for each visitor's work."""

import ipaddress
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dask.system import CPU_COUNT

from atlas._errors import InputError

_EVERY_ADDRESS = "0.0.0.0"
_PROXY_HEADERS = frozenset({"forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip"})
_ORIGIN = re.compile(r"(?:https?://)?([a-z0-9_.-]+)(?::([0-9]{1,5}))?/?")
_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)


@dataclass(frozen=True)
class Allowance:
    """What one visitor may use."""

    jobs: int
    """That run at once."""
    threads: int
    """Of each job."""
    picture_seconds: float
    """A picture is left coarse if a sharper one would take longer."""
    job_seconds: float
    """Any job is stopped after so long."""


ALONE = Allowance(jobs=16, threads=CPU_COUNT, picture_seconds=20, job_seconds=math.inf)
AMONG_OTHERS = Allowance(jobs=2, threads=1, picture_seconds=3, job_seconds=20)


@dataclass(frozen=True)
class Access:
    """By default that of a notebook, whose only visitor is its owner."""

    editing: bool = True
    allowance: Allowance = ALONE


@dataclass(frozen=True)
class Site:
    """Where a server listens, and under which other names and path its page is reached."""

    address: str
    port: int
    origins: Sequence[str] = ()
    prefix: str = ""

    def __post_init__(self) -> None:
        if ":" in self.address or not self.address:
            raise InputError(
                f"Cannot listen on '{self.address}'. Give --address an IPv4 address or a host's "
                "name, and --port the port."
            )
        for origin in self.origins:
            _host_and_port(origin)
        if not _PREFIX.fullmatch(self.path):
            raise InputError(f"--prefix takes a plain path such as /atlas, not '{self.prefix}'.")

    @property
    def path(self) -> str:
        return f"/{self.prefix.strip('/')}".removesuffix("/")

    @property
    def url(self) -> str:
        return f"http://{self.address}:{self.port}{self.path}/"

    @property
    def is_shared(self) -> bool:
        """A proxy brings strangers to a loopback address too. A forwarded port does not."""
        hosts = [self.address, *(_host_and_port(origin)[0] for origin in self.origins)]
        return bool(self.path) or not all(map(_is_loopback, hosts))

    @property
    def allowed_origins(self) -> list[str]:
        """The sites whose pages may connect. Any other open in the same browser is turned away."""
        if self.address == _EVERY_ADDRESS and not self.origins:
            # The machine may be known under any name.
            return ["*"]
        own = [(host, self.port) for host in (self.address, "localhost", "127.0.0.1")]
        places = dict.fromkeys([*own, *map(_host_and_port, self.origins)])
        return [f"{host}:{port}" for host, port in places]

    def answers_to(self, host: str) -> bool:
        """Whether this is one of its names. Tornado lets a page connect under any name at all."""
        name = host.lower().rsplit(":", 1)[0]
        names = {origin.partition(":")[0].lower() for origin in self.allowed_origins}
        return "*" in names or name in names or _is_loopback(name.strip("[]"))

    def access(self, editing: bool | None = None, headers: Collection[str] = ()) -> Access:
        """For a visit with these headers, in lower case. They may betray a proxy."""
        is_shared = self.is_shared or not _PROXY_HEADERS.isdisjoint(headers)
        return Access(
            not is_shared if editing is None else editing, AMONG_OTHERS if is_shared else ALONE
        )


def _host_and_port(origin: str) -> tuple[str, int]:
    parts = _ORIGIN.fullmatch(origin.lower())
    if parts is None:
        raise InputError(
            "--allow-origin takes the host in the browser's address, such as example.org or "
            f"localhost:8000, not '{origin}'. A path goes to --prefix."
        )
    # A browser leaves out the usual port of https, and Bokeh then assumes that of http.
    return parts[1], 80 if parts[2] in (None, "443") else int(parts[2])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
