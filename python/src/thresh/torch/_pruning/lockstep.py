"""Every batch on its way through the model in two streams, one dense and one pruned so far.

All wait at a layer; it is fitted to give the dense outputs from the pruned inputs; and all
go on. So a layer runs a fixed number of times, however deep the model.
"""

from collections.abc import Mapping
from functools import partial

import torch

from thresh.torch._pruning.moments import Moments
from thresh.torch._pruning.padding import Place
from thresh.torch._pruning.pairing import same_samples
from thresh.torch._pruning.routed import ExpertMoments, Routed, is_routed
from thresh.torch._pruning.stream import Stop, Stream
from thresh.torch._pruning.survey import Survey
from thresh.torch._pruning.targets import Target

# A gain under this share of the root mean square is not divided by in full: the unit would
# need huge weights to repair the shortcut.
_LEAST_GAIN = 0.03
# A token is faint if its norm is under this share of the median. It is scaled up to that, by
# at most so much.
_FAINT, _MOST_SCALE = 0.5, 8


class Lockstep:
    """The streams, which must be closed.

    The pruned ones use ``weights`` in place of the parameters with those ids. The caller
    reaches the targets in the survey's order, and adds each one's weight before the next.
    """

    def __init__(self, survey: Survey, weights: Mapping[int, torch.Tensor]) -> None:
        self._survey, self._waiting = survey, set(survey.order())
        self._pairs: list[tuple[Stream, Stream]] = []
        self._target: Target | None = None
        self._experts: dict[Target, ExpertMoments] = {}
        for i, batch in enumerate(survey.batches):
            torch.default_generator.manual_seed(i)
            arguments = (batch, survey.targets, self._waiting, survey.attributes)
            dense = Stream(*arguments, {}, watch=partial(self._add_expert, survey.real[i], set()))
            self._pairs.append((dense, Stream(*arguments, weights, dense)))

    def reach(self, target: Target) -> None:
        """Go past the layers that are done. Of experts, only the dense streams go past those."""
        if self._target is not None:
            self._waiting.remove(self._target)
            self._experts.pop(self._target, None)
        self._target = target
        for i, (batch, pair) in enumerate(zip(self._survey.batches, self._pairs, strict=True)):
            with batch.blamed(i, "calibration"):
                for stream in pair[:1] if is_routed(target) else pair:
                    stream.reach()

    def _add_expert(
        self, real: Mapping[Place, torch.Tensor], seen: set[Place], routed: Routed
    ) -> None:
        """Add the rows of an expert's first call in a batch."""
        target, expert, x = routed
        if (target, expert) not in seen:
            seen.add((target, expert))
            if target not in self._experts:
                self._experts[target] = ExpertMoments(target)
            rows = real.get((target, expert))
            self._experts[target].add(expert, x if rows is None or len(rows) != len(x) else x[rows])

    def expert_moments(self, target: Target) -> ExpertMoments | None:
        moments = self._experts.pop(target, None)
        _require_finite(target, moments)
        return moments

    def moments(self, target: Target) -> Moments | None:
        """Sum the pruned streams' inputs, with the dense streams' outputs for the same samples.

        A row that is not known to be the same sample's in both keeps its own output.
        """
        moments = self._survey.repeats.pop(target, None)
        for pair, rows in zip(self._pairs, self._survey.real, strict=True):
            dense, pruned = (stream.stop_at(target) for stream in pair)
            if pruned is None:
                continue
            moments, wanted = moments or Moments(pruned.call), pruned.output
            real, scales = rows.get((target, 0)), None
            if dense is not None and dense.output.shape == wanted.shape:
                shared = target in self._survey.shared
                wanted = dense.output if shared else _wanted(dense, pruned)
                if dense.choices != pruned.choices:
                    same = same_samples(dense.output, pruned.output, pruned.call.unit_dim, real)
                    wanted = torch.where(same, wanted, pruned.output)
                else:
                    scales = _scales(dense, real)
            moments.add(pruned.call, wanted, real, scales)
        _require_finite(target, moments)
        return moments if moments is not None and moments.samples else None

    def centre(self, target: Target) -> torch.Tensor | None:
        """Return the running mean of a batch norm that alone takes the target's output."""
        stop = self._pairs[0][0].stop_at(target)
        return None if stop is None or target in self._survey.shared else stop.centre

    def close(self) -> None:
        for pair in self._pairs:
            for stream in pair:
                stream.close()


def _require_finite(target: Target, moments: Moments | ExpertMoments | None) -> None:
    if moments is not None and not moments.is_finite():
        raise ValueError(f"the calibration gives {target.name} a NaN, or an infinite or huge value")


def _wanted(dense: Stop, pruned: Stop) -> torch.Tensor:
    """Return the dense output, plus what would make up for the error in the shortcut."""
    if dense.shortcut is None or pruned.shortcut is None:
        return dense.output
    error = dense.shortcut - pruned.shortcut
    if dense.gain is None:
        return dense.output + error
    squares = dense.gain.square()
    inverse = dense.gain / (squares + _LEAST_GAIN**2 * squares.mean())
    return dense.output + error * inverse.nan_to_num()


def _scales(dense: Stop, real: torch.Tensor | None) -> torch.Tensor | None:
    """Return a factor for each row, if some tokens are faint in the sum with the shortcut.

    A transformer normalizes each token before it reads it, so the error of a faint one, as
    a class token may be, matters more than its size says.
    """
    if dense.shortcut is None or dense.call.kernel:
        return None
    total = dense.output + dense.shortcut
    norms = total.norm(dim=-1, dtype=dense.call.target.precision).flatten()
    usual = (norms if real is None or len(real) != len(norms) else norms[real]).median()
    scales = (_FAINT * usual / norms).nan_to_num(1).clamp(1, _MOST_SCALE)
    return scales if (scales > 1).any() else None
