"""The routers' topology and SIDs, from FRR's TE database or from a file."""

from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.topology.link_state import tags_of

__all__ = ["LinkStateDatabase", "tags_of"]
