"""Other libraries' optimisers, run like cases and behind the same evaluation counter."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from cgo.errors import InputError
from cgo.parameters import build, mapping, one_of
from pipelines.peers.harness import Peer
from pipelines.peers.local import Cobyqa, Slsqp
from pipelines.peers.solvers import Pycma, PygmoSADE, PymooISRES, ScipyDE

_PEERS: dict[str, type[Peer]] = {
    peer.name: peer for peer in (ScipyDE, Slsqp, Cobyqa, Pycma, PymooISRES, PygmoSADE)
}


def load_peer(case: Mapping[str, Any]) -> Peer:
    """The peer that a case file names, as in {peer: scipy-de, popsize: 15}."""
    settings = mapping("case", case)
    peer = _PEERS[one_of(_PEERS)("case.peer", settings.pop("peer", None))]
    if find_spec(peer.library) is None:
        raise InputError(
            f"case.peer={peer.name}: needs {peer.library}, which is not installed; "
            "install this package with its extra `peers`"
        )
    return build(peer, "case", settings)
