import logging

import pytest
import trustme

from caster.tls import client_context, server_context
from tests.caster.parts import PASSWORD, STATION_PASSWORD


@pytest.fixture(scope="session")
def tls(tmp_path_factory):
    """A server's context for 127.0.0.1, and a client's that trusts it."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    return server_context(folder / "server.pem"), client_context(folder / "ca.pem")


@pytest.fixture(autouse=True)
def _no_password_in_any_log(caplog):
    caplog.set_level(logging.DEBUG, "caster")
    yield
    text = "".join(map(logging.Formatter().format, caplog.get_records("call")))
    assert PASSWORD not in text and STATION_PASSWORD not in text
