"""The methods as classes, to configure one or to write your own."""

from ..engine.settings import Absolute
from ..engine.state import Proposal, Results, State
from ..engine.variant import Variant
from ._standard import Standard

__all__ = [
    "Absolute",
    "Proposal",
    "Results",
    "Standard",
    "State",
    "Variant",
]
