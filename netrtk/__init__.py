"""An open network-RTK correction server. docs/api.md describes the names offered here."""

from netrtk.corrections.corrector import Correction, Corrector
from netrtk.engine import Engine
from netrtk.errors import InputError
from netrtk.sources.network import open_network

__all__ = ["Correction", "Corrector", "Engine", "InputError", "open_network"]
