"""What the rest of the core may use of `sqem_core.send`, beyond its public names."""

from sqem_core.send._rounds import Budget, Round, Rounds
from sqem_core.send._sender import Sender, pieces_of

__all__ = ["Budget", "Round", "Rounds", "Sender", "pieces_of"]
