"""Running a function after whatever an optimizer does to the weights."""

import functools
import inspect
import types
from collections.abc import Callable

import torch


def after_steps(
    optimizer: torch.optim.Optimizer, action: Callable[[], None]
) -> list[Callable[[], None]]:
    """Run ``action`` after each step, and return the functions that undo this.

    An optimizer that wraps another often runs no hooks, and writes the weights again after
    the inner step. Lookahead also does so when it is told to synchronize with its slow copy.
    """
    if _runs_hooks(optimizer):
        undo: list[Callable[[], None]] = [
            optimizer.register_step_post_hook(lambda *_: action()).remove
        ]
    else:
        undo = [_follow(optimizer, "step", action)]
    methods = inspect.getmembers_static(type(optimizer), inspect.isfunction)
    return undo + [
        _follow(optimizer, name, action) for name, _ in methods if name.startswith("sync")
    ]


def _runs_hooks(optimizer: torch.optim.Optimizer) -> bool:
    """Optimizer.__init__, which a wrapper may skip, marks the step that it makes run hooks."""
    return hasattr(optimizer.step, "hooked") and "_optimizer_step_post_hooks" in vars(optimizer)


def _follow(owner: object, name: str, action: Callable[[], None]) -> Callable[[], None]:
    """Make one object's method run the action when it is done, and return what undoes that."""
    earlier, active = vars(owner).get(name), True

    @functools.wraps(earlier or getattr(type(owner), name))
    def method(self: object, /, *args: object, **kwargs: object) -> object:
        result = (earlier or types.MethodType(getattr(type(self), name), self))(*args, **kwargs)
        if active:
            action()
        return result

    def undo() -> None:
        nonlocal active
        active = False
        # A scheduler may have wrapped the method since, and must keep its place.
        if vars(owner).get(name) is bound:
            del vars(owner)[name]
            vars(owner).update({name: earlier} if earlier else {})

    # A scheduler needs a bound method to wrap.
    bound = vars(owner)[name] = types.MethodType(method, owner)
    return undo
