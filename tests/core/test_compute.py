import datetime
import socket

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import LocalCluster, Security

from autopatcher.core import InputError, validate_settings
from autopatcher.core.compute import ComputeError, ComputeSettings
from autopatcher.core.compute._connect import connect

FILES = {"tls_ca_file": "ca", "tls_cert_file": "cert", "tls_key_file": "key"}


def identity(folder, name):
    """A self-signed certificate, which is its own authority, and its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    pem = serialization.Encoding.PEM
    (folder / f"{name}.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return str(folder / f"{name}.pem"), str(folder / f"{name}.key")


@pytest.mark.parametrize("scheduler", ["127.0.0.1:8786", "tcp://localhost:1", "TCP://[::1]:8786"])
def test_loopback_needs_no_certificates(scheduler):
    assert ComputeSettings(scheduler=scheduler).address.startswith("tcp://")


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"scheduler": "cluster.invalid:8786"}, "needs TLS"),
        ({"scheduler": "tcp://192.0.2.1:8786"}, "needs TLS"),
        ({"scheduler": "tls://127.0.0.1:8786"}, "needs TLS"),
        ({"scheduler": "tls://cluster.invalid:8786", "tls_ca_file": "ca"}, "needs TLS"),
        ({"scheduler": "tcp://cluster.invalid:8786", **FILES}, "would ignore"),
        ({"scheduler": "ws://127.0.0.1:8786"}, "must look like"),
        ({"scheduler": "127.0.0.1"}, "must look like"),
        ({"scheduler": "127.0.0.1:70000"}, "must look like"),
    ],
)
def test_settings_refuse_an_open_route(values, reason):
    with pytest.raises(InputError, match=reason):
        validate_settings(ComputeSettings, values, "test")


def test_a_missing_certificate_is_named():
    with pytest.raises(InputError, match="tls_ca_file ca"):
        connect(ComputeSettings(scheduler="127.0.0.1:1", **FILES))


def test_a_scheduler_that_is_down_is_reported():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ComputeError, match=address):
            connect(ComputeSettings(scheduler=address, time_limit_s=0.3))


def test_a_tls_cluster_serves_only_its_own_certificates(tmp_path):
    (cert, key), stranger = identity(tmp_path, "lab"), identity(tmp_path, "stranger")
    roles = {
        f"tls_{role}_{part}": file
        for role in ("client", "scheduler", "worker")
        for part, file in (("cert", cert), ("key", key))
    }
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tls",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        security=Security(tls_ca_file=cert, require_encryption=True, **roles),
    ) as cluster:
        route = {"scheduler": cluster.scheduler_address, "tls_ca_file": cert}
        with connect(ComputeSettings(**route, tls_cert_file=cert, tls_key_file=key)) as client:
            assert client.submit(abs, -3).result() == 3
        with pytest.raises(ComputeError):
            connect(
                ComputeSettings(**route, tls_cert_file=stranger[0], tls_key_file=stranger[1], time_limit_s=1)
            )
