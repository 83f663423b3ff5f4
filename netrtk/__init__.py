"""An open network-RTK correction server. docs/api.md describes the names offered here."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Correction", "Corrector", "Engine", "InputError", "open_network"]

# Each name is imported when it is first used, so that no command waits for libraries that it does not need.
if TYPE_CHECKING:
    from netrtk.corrections.corrector import Correction, Corrector
    from netrtk.engine import Engine
    from netrtk.errors import InputError
    from netrtk.sources.network import open_network
else:
    _MODULES = {
        "Correction": "netrtk.corrections.corrector",
        "Corrector": "netrtk.corrections.corrector",
        "Engine": "netrtk.engine",
        "InputError": "netrtk.errors",
        "open_network": "netrtk.sources.network",
    }

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__():
        return sorted({*globals(), *__all__})
