"""Where the scheduler is, and the rule that keeps the way there private."""

import ipaddress
import re
from typing import Self

from pydantic import Field, model_validator

from autopatcher.core._settings import Settings, ranged

_ADDRESS = re.compile(
    r"((?P<scheme>tcp|tls)://)?(?P<host>[a-z0-9._-]+|\[[0-9a-f:.]+\]):(?P<port>\d{1,5})", re.I | re.A
)


class ComputeSettings(Settings):
    """Dask runs whatever code its peer sends, so another machine is reached only over mutual TLS."""

    scheduler: str = Field("", description="A Dask scheduler as tls://HOST:PORT. Empty: compute here.")
    tls_ca_file: str = Field("", description="The authority that signed the cluster's certificates (PEM).")
    tls_cert_file: str = Field("", description="This computer's certificate (PEM).")
    tls_key_file: str = Field("", description="This computer's private key (PEM, without a password).")
    time_limit_s: float = ranged(60.0, 0.1, 3600, "The longest wait for the cluster to answer.")

    @property
    def tls_files(self) -> tuple[str, str, str]:
        return self.tls_ca_file, self.tls_cert_file, self.tls_key_file

    @property
    def address(self) -> str:
        """The scheduler with its scheme, which is `tls` whenever certificates are given."""
        return f"{'tls' if all(self.tls_files) else 'tcp'}://{self.scheduler.rpartition('/')[2]}"

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        if not self.scheduler:
            return self
        parts = _ADDRESS.fullmatch(self.scheduler)
        if not parts or not 0 < int(parts["port"]) < 65536:
            raise ValueError(f"scheduler is {self.scheduler!r} but must look like tls://HOST:PORT")
        scheme = (parts["scheme"] or "").lower()
        if any(self.tls_files) and scheme == "tcp":
            raise ValueError(f"scheduler {self.scheduler} would ignore the certificates: write tls://")
        needs_tls = any(self.tls_files) or scheme == "tls" or not _is_loopback(parts["host"])
        if needs_tls and not all(self.tls_files):
            raise ValueError(
                f"scheduler {self.scheduler} needs TLS with tls_ca_file, tls_cert_file and tls_key_file;"
                " only tcp:// on this computer (127.0.0.1) works without them"
            )
        return self


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
