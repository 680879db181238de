// Package train trains the networks of the papers on grouped sparse projection,
// dense or sparse, and saves them so that PyTorch can use them as they are.
//
// Sparsity is induced, by projecting every few batches, or comes in a single
// shot. Either way the network is then pruned and fine-tuned under its masks.
// A dense run has the same optimizer and schedule, so the two compare fairly.
// With one seed and one set of kernels, the result is the same bit for bit on
// any number of cores.
package train

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/thresh/thresh/cmd/thresh/internal/training/dataset"
	"github.com/thresh/thresh/cmd/thresh/internal/training/network"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Recipe says how to train. Start from Default.
type Recipe struct {
	Epochs  int     // in all phases together
	Batch   int     // images in a step
	Rate    float64 // Adam's greatest
	Decay   float64 // of the weights, for each unit of rate
	Epsilon float64 // Adam's
	Seed    uint64  // of the order of the images

	Sparsity   float64 // the mean Hoyer sparsity of each projected layer, or 0
	Zeros      float64 // the share of zeros among all weights, or 0
	Every      int     // batches from one projection to the next
	SingleShot bool
	Trained    bool // the model has been trained, so it needs no dense phase

	Progress func(done, total int) // in batches; may be nil
}

// Default returns the recipe for a dense model of the given kind.
func Default(kind Kind) Recipe {
	r := Recipe{Epochs: 100, Batch: 128, Rate: 0.005, Decay: 0.07, Epsilon: 1e-8, Every: 8}
	switch kind {
	case LeNet300:
		// With the usual 1e-8, pixels that are rarely lit grow large weights,
		// which then take the places of useful ones.
		r.Epsilon = 1e-4
	case LeNet5:
		r.Epochs, r.Decay = 16, 0.1
	case Autoencoder:
		r.Epochs, r.Decay = 30, 0.01
	}
	return r
}

// The timetable, in shares of all steps.
const (
	warmedUp   = 0.02 // the rate has risen from zero
	cooling    = 0.3  // it starts to fall back to zero
	rampStart  = 0.05 // the first projection
	rampEnd    = 0.65 // the projections reach the target
	pruning    = 0.9  // the masks are fixed
	singleShot = 0.3  // the one projection of a model that was not trained
)

// ErrDiverged is the error when the weights stop being finite.
var ErrDiverged = errors.New("training diverged; try a lower rate")

// Fit trains the model on a set. After an error its weights are of no use.
func (m *Model) Fit(ctx context.Context, set dataset.Set, r Recipe) error {
	t := newTrainer(ctx, m, set, r)
	if r.Sparsity == 0 && r.Zeros == 0 {
		return t.runTo(1, nil)
	}
	s := newSparsifier(m, r.Sparsity, r.Zeros)
	if r.SingleShot {
		return t.singleShot(s)
	}
	return t.induce(s)
}

// induce projects every few batches, harder and harder, then prunes and
// fine-tunes.
func (t *trainer) induce(s *sparsifier) error {
	if err := t.runTo(rampStart, nil); err != nil {
		return err
	}
	err := t.runTo(pruning, func() error {
		s.decay(1 - t.rate()*t.Decay)
		if t.step%t.Every != 0 {
			return nil
		}
		// The ramp is cubic: the last weights are the hardest to do without.
		left := max(0, (rampEnd-t.done())/(rampEnd-rampStart))
		return s.project(1 - min(1, left*left*left))
	})
	if err != nil {
		return err
	}
	if err := s.prune(true); err != nil {
		return err
	}
	return t.fineTune(s)
}

// singleShot prunes a trained model once, and fine-tunes it.
func (t *trainer) singleShot(s *sparsifier) error {
	if !t.Trained {
		if err := t.runTo(singleShot, nil); err != nil {
			return err
		}
	}
	if err := s.prune(t.Sparsity > 0); err != nil {
		return err
	}
	return t.fineTune(s)
}

// fineTune trains under the masks. If the target is a Hoyer sparsity, which a
// mask alone does not keep, it goes on projecting to the end.
func (t *trainer) fineTune(s *sparsifier) error {
	return t.runTo(1, func() error {
		s.applyMasks()
		if t.Zeros == 0 && (t.step%t.Every == 0 || t.step == t.steps) {
			return s.holdSparsity()
		}
		return nil
	})
}

// trainer is the state of one run.
type trainer struct {
	Recipe
	ctx         context.Context
	model       *Model
	adam        *network.Adam[float32]
	step, steps int

	set    dataset.Set
	random *rand.Rand
	order  []int // of the images in this epoch
	unseen []int // the rest of order
	images vec.Matrix[float32]
	labels []int
}

func newTrainer(ctx context.Context, m *Model, set dataset.Set, r Recipe) *trainer {
	r.Batch = min(r.Batch, set.Len())
	random := rand.New(rand.NewPCG(r.Seed, 1))
	return &trainer{
		Recipe: r, ctx: ctx, model: m, adam: network.NewAdam(m.Network, r.Epsilon),
		steps: r.Epochs * ((set.Len() + r.Batch - 1) / r.Batch),
		set:   set, random: random, order: random.Perm(set.Len()),
		images: vec.NewMatrix[float32](r.Batch, set.Images.Cols, nil), labels: make([]int, r.Batch),
	}
}

// done returns the share of the steps that have been taken.
func (t *trainer) done() float64 { return float64(t.step) / float64(t.steps) }

// rate rises, stays, and falls in straight lines. It is taken in the middle of
// the coming step, so that no step is idle.
func (t *trainer) rate() float64 {
	at := (float64(t.step) + 0.5) / float64(t.steps)
	return t.Rate * max(0, min(at/warmedUp, 1, (1-at)/(1-cooling)))
}

// runTo trains until the given share of all steps is done. It calls after, if
// that is not nil, at the end of each step.
func (t *trainer) runTo(share float64, after func() error) error {
	for end := int(share * float64(t.steps)); t.step < end; {
		if err := t.ctx.Err(); err != nil {
			return err
		}
		loss, _ := t.model.loss(t.nextBatch())
		if !kernel.IsFinite(loss) {
			return ErrDiverged
		}
		t.model.Backward()
		t.adam.Step(t.rate(), t.Decay)
		t.step++
		if after != nil {
			if err := after(); err != nil {
				return t.explain(err)
			}
		}
		if t.Progress != nil {
			t.Progress(t.step, t.steps)
		}
	}
	return t.explain(nil)
}

// explain returns ErrDiverged if a parameter is not finite, and otherwise err.
func (t *trainer) explain(err error) error {
	for _, p := range t.model.tensors() {
		if !kernel.IsFinite(vec.MaxAbs(p.data)) {
			return ErrDiverged
		}
	}
	return err
}

// nextBatch returns the next images, and shuffles when an epoch begins.
func (t *trainer) nextBatch() (vec.Matrix[float32], []int) {
	if len(t.unseen) == 0 {
		t.random.Shuffle(len(t.order), func(i, j int) { t.order[i], t.order[j] = t.order[j], t.order[i] })
		t.unseen = t.order
	}
	n := min(t.Batch, len(t.unseen))
	for i, image := range t.unseen[:n] {
		copy(t.images.Row(i), t.set.Images.Row(image))
		t.labels[i] = t.set.Labels[image]
	}
	t.unseen = t.unseen[n:]
	return t.images.Slice(0, n, 0, t.images.Cols), t.labels[:n]
}
