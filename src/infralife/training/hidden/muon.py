"""Muon (Jordan et al. 2024) for a module's inner matrices and Adam for the rest, as one optimizer for Lightning."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_MOMENTUM = 0.93
_SQUARES_MOMENTUM = 0.99


class Muon(torch.optim.Optimizer):
    """A group with `orthogonal` steps along its orthogonalized momentum, at the size of Adam's step.

    Unlike `torch.optim.Muon`, it treats equal shapes in one batch, which matters when the matrices are small. A step
    whose gradient is not finite is skipped.
    """

    def __init__(self, groups: list[dict[str, Any]], lr: float, weight_decay: float, precision: torch.dtype) -> None:
        super().__init__(groups, {"lr": lr, "weight_decay": weight_decay, "orthogonal": False})
        self.precision = precision

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = None if closure is None else closure()
        gradients = [weights.grad for group in self.param_groups for weights in group["params"]]
        if not all(gradient is None or gradient.sum().isfinite() for gradient in gradients):
            # One wild draw in millions can overflow, and would otherwise ruin every weight.
            return loss
        with torch.no_grad():
            for group in self.param_groups:
                by_shape = defaultdict(list)
                for weights in group["params"]:
                    if weights.grad is not None:
                        by_shape[weights.shape].append(weights)
                for alike in by_shape.values():
                    directions = self._muon(alike) if group["orthogonal"] else map(self._adam, alike)
                    for weights, direction in zip(alike, directions, strict=True):
                        weights.mul_(1 - group["lr"] * group["weight_decay"]).sub_(direction, alpha=group["lr"])
        return loss

    def _momentum(self, weights: Any) -> Tensor:
        """Nesterov's."""
        state = self.state[weights]
        if not state:
            state.update(step=0, mean=torch.zeros_like(weights))
        state["step"] += 1
        return weights.grad.lerp(state["mean"].lerp_(weights.grad, 1 - _MOMENTUM), _MOMENTUM)

    def _muon(self, alike: list[Tensor]) -> Tensor:
        momenta = torch.stack([self._momentum(weights).to(self.precision) for weights in alike])
        return _orthogonalized(momenta) * (0.2 * max(momenta.shape[1:]) ** 0.5)

    def _adam(self, weights: Any) -> Tensor:
        momentum = self._momentum(weights)
        state = self.state[weights]
        squares = state.setdefault("squares", torch.zeros_like(weights))
        squares.lerp_(weights.grad.square(), 1 - _SQUARES_MOMENTUM)
        return momentum / ((squares / (1 - _SQUARES_MOMENTUM ** state["step"])).sqrt() + 1e-10)


def _orthogonalized(matrices: Tensor) -> Tensor:
    """With their singular values brought near 1."""
    linear, cubic, quintic = _NEWTON_SCHULZ
    tall = matrices.shape[1] > matrices.shape[2]
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = matrices.mT @ matrices if tall else matrices @ matrices.mT
        factor = cubic * gram + quintic * (gram @ gram)
        factor.diagonal(dim1=1, dim2=2).add_(linear)
        matrices = matrices @ factor if tall else factor @ matrices
    return matrices
