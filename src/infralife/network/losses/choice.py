"""The loss that a network names."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import get_args

from infralife.network.io.schema import Loss as LossName
from infralife.network.losses.base import Loss
from infralife.network.losses.connectivity import Connection, Unserved
from infralife.network.losses.function import FunctionLoss
from infralife.network.losses.simulator import Simulator
from infralife.network.model import Network


def loss_of(network: Network) -> Loss:
    if isinstance(network.loss, Loss):
        return network.loss
    if callable(network.loss):
        return Simulator(network, FunctionLoss(network, network.loss))
    if network.loss == "flow":
        from infralife.network.losses.flow import Flow

        return Flow(network)
    return Unserved(network) if network.loss == "unserved" else Connection(network)


def with_counted_calls(network: Network, max_calls: int | None = None, call_file: str | Path | None = None) -> Network:
    """The network with its loss behind one `Simulator`, if that loss is a user's function or its calls are limited."""
    if max_calls is None and call_file is None and isinstance(network.loss, str | Loss):
        return network
    loss = loss_of(network)
    behind = loss.loss if isinstance(loss, Simulator) else loss
    return network.with_scenario(loss=Simulator(network, behind, max_calls, call_file))


def without_count(network: Network) -> Network:
    """The network as its user gave it, for a result to keep."""
    if not isinstance(network.loss, Simulator):
        return network
    behind = network.loss.loss
    if isinstance(behind, FunctionLoss):
        return network.with_scenario(loss=behind.function)
    return network.with_scenario(loss=behind.name if behind.name in get_args(LossName) else behind)


def spending(network: Network, share: float) -> AbstractContextManager[None]:
    """Keep a block to this share of the calls that are left, if they are counted."""
    return network.loss.spending(share) if isinstance(network.loss, Simulator) else nullcontext()


def guarding_calls(network: Network) -> AbstractContextManager[None]:
    """Lose no call of a simulator, whatever stops the block."""
    return network.loss.guarding() if isinstance(network.loss, Simulator) else nullcontext()


def calls_made(network: Network) -> int | None:
    return network.loss.count if isinstance(network.loss, Simulator) else None


def loss_name(network: Network) -> str:
    return network.loss if isinstance(network.loss, str) else loss_of(network).name
