"""A forward pass that waits at each layer, and finds the shortcut around it."""

from collections.abc import Callable, Generator, Mapping, Set
from contextlib import closing
from dataclasses import dataclass, field, replace

import torch

from thresh.torch._pruning.attributes import Attributes, restore
from thresh.torch._pruning.batches import Batch
from thresh.torch._pruning.calls import Call, call_of
from thresh.torch._pruning.forward import Forward, Operation, attempt
from thresh.torch._pruning.pairing import Choices
from thresh.torch._pruning.routed import Routed, routed_by
from thresh.torch._pruning.targets import Target
from thresh.torch._pruning.uses import RESHAPINGS

ADDITIONS = ("add", "add_", "__add__", "__iadd__", "__radd__")


@dataclass
class Stop:
    """A layer's call, and what followed up to the first use of its output that is not affine.

    ``steps`` are those operations with their results, from the call itself on. If that
    use is a sum, then ``shortcut`` is the other term, in the shape of the output, and
    the sum is ``gain * output + shortcut`` plus a constant.
    """

    call: Call
    choices: int  # the checksum of those that the pass has made
    steps: list[tuple[Operation, torch.Tensor]] = field(default_factory=list)
    gain: torch.Tensor | None = None
    centre: torch.Tensor | None = None  # the running mean of the norm that has that gain
    shortcut: torch.Tensor | None = None

    @property
    def output(self) -> torch.Tensor:
        return self.steps[0][1]

    def is_used_by(self, operation: Operation) -> bool:
        return any(tensor is result for tensor in operation.tensors() for _, result in self.steps)

    def follow(self, operation: Operation) -> torch.Tensor | None:
        """Carry out an operation that keeps the output's entries in order, up to a gain."""
        last = self.steps[-1][1]
        if operation.argument(0, "input") is not last:
            return None
        scales = operation.name == "batch_norm" and self._is_fixed_norm(operation)
        idle = operation.name.startswith("dropout") and not operation.argument(2, "training", True)
        if not (scales or idle or operation.name in RESHAPINGS):
            return None
        result = attempt(operation)
        if not isinstance(result, torch.Tensor) or result.dtype != last.dtype:
            return None
        if scales:
            variance, weight = operation.argument(2, "running_var"), operation.argument(3, "weight")
            gain = (variance.float() + operation.argument(7, "eps", 1e-5)).rsqrt()
            gain = gain if weight is None else gain * weight
            self.centre = operation.argument(1, "running_mean")
            self.gain = gain.view(-1, *[1] * (last.ndim - 2))
        self.steps.append((operation, result))
        return result

    def _is_fixed_norm(self, operation: Operation) -> bool:
        return (
            operation.function is torch.nn.functional.batch_norm
            and not operation.argument(5, "training", False)
            and self.gain is None
            and self.steps[-1][1].shape == self.output.shape
        )

    def find_shortcut(self, operation: Operation) -> None:
        if operation.name not in ADDITIONS or len(operation.args) != 2 or operation.kwargs:
            return
        last = self.steps[-1][1]
        others = [term for term in operation.args if term is not last]
        if len(others) != 1 or any(others[0] is result for _, result in self.steps):
            return
        if isinstance(others[0], torch.Tensor) and others[0].shape == last.shape:
            self.shortcut = others[0].reshape(self.output.shape)

    def redo(self, weights: Mapping[int, torch.Tensor]) -> None:
        """Write what the steps give with other weights into the tensors that the model holds."""
        for operation, result in self.steps:
            result.copy_(operation.run(weights))


class Stream:
    """One batch on its way through the model.

    It stops at the calls of the targets in ``waiting``, and uses ``weights`` in place of
    the parameters with those ids. The caller changes both as it goes. ``leader`` is the
    dense stream of the same batch, which is moved first. ``watch`` is told the rows of the
    experts that are waited for, which it passes without a stop.
    """

    def __init__(
        self,
        batch: Batch,
        targets: Mapping[int, Target],
        waiting: Set[Target],
        attributes: Attributes,
        weights: Mapping[int, torch.Tensor],
        leader: "Stream | None" = None,
        watch: Callable[[Routed], None] | None = None,
    ) -> None:
        self._attributes, self._own = attributes, attributes.initial()
        self._targets, self._waiting, self._weights = targets, waiting, weights
        self._stops, self._choices = self._run(batch), Choices()
        # A model that draws random numbers draws the same in each stream of a batch.
        self._random = torch.get_rng_state()
        self._leader, self._watch, self._ended = leader, watch, False
        self._stop: Stop | None = None

    def reach(self) -> None:
        """Go on to the call of a target that is waited for, or to the end."""
        while not self._ended and (not self._stop or self._stop.call.target not in self._waiting):
            torch.set_rng_state(self._random)
            restore(self._own)
            self._stop = None
            self._stop = next(self._stops, None)
            self._ended = self._stop is None
            self._random, self._own = torch.get_rng_state(), self._attributes.snapshot()

    def stop_at(self, target: Target) -> Stop | None:
        return self._stop if self._stop and self._stop.call.target is target else None

    def close(self) -> None:
        self._stop = None
        self._stops.close()

    def _run(self, batch: Batch) -> Generator[Stop, None, None]:
        with closing(Forward(batch, next(batch.model.parameters()).device)) as forward:
            operation = forward.start()
            while operation is not None:
                call = self._awaited(operation)
                if call is None:
                    operation = forward.reply(self._attempt(operation))
                else:
                    operation = yield from self._wait_at(call, forward)

    def _attempt(self, operation: Operation) -> object:
        if self._watch is not None:
            for routed in self._awaited_experts(operation):
                self._watch(routed)
        result = attempt(operation, self._weights)
        self._choices.see(operation, result)
        return result

    def _awaited(self, operation: Operation) -> Call | None:
        call = call_of(operation, self._targets)
        return call if call is not None and call.target in self._waiting else None

    def _awaited_experts(self, operation: Operation) -> list[Routed]:
        return [r for r in routed_by(operation, self._targets) if r.target in self._waiting]

    def _wait_at(self, call: Call, forward: Forward) -> Generator[Stop, None, Operation | None]:
        """Run on until the output is needed, wait, and return the operation that needs it."""
        output = self._provisional(call)
        if not isinstance(output, torch.Tensor):
            return forward.reply(output)
        stop = Stop(call, self._choices.checksum, [(call.operation, output)])
        operation = forward.reply(output)
        while operation and not (self._awaited(operation) or self._awaited_experts(operation)):
            if stop.is_used_by(operation):
                result: object = stop.follow(operation)
                if result is None:
                    stop.find_shortcut(operation)
                    break
            else:
                if stop.call is call:
                    _copy_input(stop)
                result = self._attempt(operation)
            operation = forward.reply(result)
        yield stop
        if id(call.target.layer.weight) in self._weights:
            stop.redo(self._weights)
        return operation

    def _provisional(self, call: Call) -> object:
        """Return the output that the model holds until the layer is fitted.

        While both streams have made the same choices nothing reads its values, so a copy of
        the leader's saves a product.
        """
        ahead = self._leader.stop_at(call.target) if self._leader else None
        if ahead is None or ahead.choices != self._choices.checksum:
            return attempt(call.operation)
        ours, theirs = ((c.units, c.x.shape, c.x.stride(), c.x.dtype) for c in (call, ahead.call))
        return ahead.output.clone() if ours == theirs else attempt(call.operation)


def _copy_input(stop: Stop) -> None:
    """Give the stop its own input, which an operation in place cannot change."""
    call, x = stop.call, stop.call.x.clone()
    args = tuple(x if value is call.x else value for value in call.operation.args)
    kwargs = {name: x if v is call.x else v for name, v in call.operation.kwargs.items()}
    stop.call = replace(call, x=x, operation=replace(call.operation, args=args, kwargs=kwargs))
    stop.steps[0] = (stop.call.operation, stop.output)
