"""Running a function after whatever an optimizer does to the weights."""

import functools
import inspect
import types
from collections.abc import Callable

import torch


def after_steps(optimizer: object, action: Callable[[], None]) -> list[Callable[[], None]]:
    """Run ``action`` after each step, and return the functions that undo this.

    An optimizer that wraps another often runs no hooks, and writes the weights again after
    the inner step. It may do so in a method of its own too, as Lookahead does from its slow
    copy. So those methods are followed as well.
    """
    undo: list[Callable[[], None]] = []
    names = [
        name
        for name, _ in inspect.getmembers_static(type(optimizer), inspect.isfunction)
        if not name.startswith("_") and not hasattr(torch.optim.Optimizer, name)
    ]
    if isinstance(optimizer, torch.optim.Optimizer) and _runs_hooks(optimizer):
        undo.append(optimizer.register_step_post_hook(lambda *_: action()).remove)
    elif inspect.isfunction(getattr(type(optimizer), "step", None)) and "step" not in names:
        names.append("step")
    if hasattr(optimizer, "__dict__"):
        undo += [_follow(optimizer, name, action) for name in names]
    return undo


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
