"""The connection to a scheduler."""

import ssl
from pathlib import Path
from typing import TYPE_CHECKING

from autopatcher.core._errors import AutopatcherError, InputError
from autopatcher.core.compute._settings import ComputeSettings

if TYPE_CHECKING:
    from distributed import Client, Security


class ComputeError(AutopatcherError):
    """The cluster could not be reached, or did not answer in time."""


def connect(settings: ComputeSettings) -> "Client":
    """A Dask client, to be closed by the caller or used in `with`. It opens no port of its own."""
    if not settings.scheduler:
        raise InputError("No scheduler is set.")
    from distributed import Client

    security = _security(settings) if all(settings.tls_files) else None
    try:
        return Client(
            settings.address,
            security=security,
            timeout=settings.time_limit_s,
            set_as_default=False,
            direct_to_workers=False,
        )
    except (OSError, RuntimeError) as error:
        raise ComputeError(f"Cannot reach the scheduler at {settings.address}: {error}") from error


def _security(settings: ComputeSettings) -> "Security":
    from distributed import Security

    authority, certificate, key = (str(Path(name).expanduser()) for name in settings.tls_files)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(authority)
    except OSError as error:
        raise InputError(f"tls_ca_file {authority} is no readable PEM certificate: {error}") from error
    try:
        # Without a password to try, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"tls_cert_file {certificate} and tls_key_file {key} are no readable, matching PEM pair: {error}"
        ) from error
    return Security(
        tls_ca_file=authority, tls_client_cert=certificate, tls_client_key=key, require_encryption=True
    )
