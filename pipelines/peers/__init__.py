"""Other libraries' optimisers, run like cases and behind the same evaluation counter."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from cgo.errors import InputError, choices
from cgo.parameters import build, mapping
from pipelines.peers.function import FunctionPeer
from pipelines.peers.harness import Peer
from pipelines.peers.local import Cobyqa, Slsqp
from pipelines.peers.solvers import Minionpy, Pycma, PygmoSADE, PymooISRES, ScipyDE
from pipelines.peers.surrogates import Dycors, Egobox, OptunaTPE

_PEERS: dict[str, type[Peer]] = {
    peer.name: peer
    for kind in (
        (ScipyDE, Pycma, PymooISRES, PygmoSADE, Minionpy),
        (Slsqp, Cobyqa),
        (Egobox, Dycors, OptunaTPE),
    )
    for peer in kind
}


def load_peer(case: Mapping[str, Any]) -> Peer | FunctionPeer:
    """The peer that a case file names, as in {peer: scipy-de, popsize: 15} or {peer: my.search}."""
    settings = mapping("case", case)
    name = str(settings.pop("peer", None))
    if "." in name:
        return FunctionPeer.of(name, {key: value for key, value in case.items() if key != "peer"})
    if name not in _PEERS:
        hint = choices(name, _PEERS)
        raise InputError(f"case.peer={name!r}: {hint}, or your own module.function")
    peer = _PEERS[name]
    if find_spec(peer.library) is None:
        raise InputError(
            f"case.peer={peer.name}: needs {peer.library}, which is not installed; "
            "install this package with its extra `peers`"
        )
    return build(peer, "case", settings)
