package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/thresh/thresh/cmd/thresh/internal/dataset"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/soae"
)

func init() {
	registerModel("soae", "The supervised online auto-encoder: sparse weights and sparse activity.", func() trainer { return new(soaeTrainer) })
}

type soaeTrainer struct {
	Units    *int     `placeholder:"N" help:"The number of hidden units (default 1000)."`
	Transfer *string  `enum:"hoyer,topk" placeholder:"F" help:"The transfer function: hoyer (the default) or topk, which --active implies."`
	Activity *float64 `placeholder:"S" help:"With hoyer, the Hoyer sparsity of each image's code (default 0.6)."`
	Active   *int     `placeholder:"K" help:"With topk, the number of units in each image's code (default three tenths)."`
	Jitter   int      `default:"1" placeholder:"PIXELS" help:"How far a training image may be moved along each axis (default 1)."`
	Batch    *int     `placeholder:"N" help:"The number of images in a step (default 128)."`
	Rate     *float64 `placeholder:"R" help:"The first step size, relative to the size of the weights (default 0.3, or 0.05 with topk)."`
}

func (*soaeTrainer) Help() string {
	return `Training moves from reconstructing the images to classifying them, over 100 epochs by default. --sparsity is the Hoyer sparsity of each unit's weights (default 0.75); --zeros does not apply.

  thresh train soae --data mnist -o soae.safetensors --picture units.png
  thresh train soae --data mnist --active 300 -o topk.safetensors`
}

// orZero returns the value of a flag, or the zero that the library takes as
// "the default".
func orZero[V int | float64 | string](flag *V) (v V) {
	if flag != nil {
		v = *flag
	}
	return v
}

// aboveZero checks a flag that, if given, lies in (0, most].
func aboveZero[V int | float64](name string, flag *V, most V, must string) error {
	if flag != nil && !(*flag > 0 && *flag <= most) {
		return usagef("%s is %v; it must be %s", name, *flag, must)
	}
	return nil
}

func (t *soaeTrainer) check(shared *trainFlags) error {
	switch {
	case shared.Zeros != nil:
		return usagef("soae takes no --zeros: --sparsity sets how sparse its weights are")
	case shared.From != "" && (t.Units != nil || t.Transfer != nil):
		return usagef("--from supplies the units and the transfer function; leave out --units and --transfer")
	case shared.onlyEvaluates() && shared.From == "":
		return usagef("--epochs 0 only evaluates, so it needs a model: name one with --from")
	case shared.onlyEvaluates() && (shared.Sparsity != nil || t.Activity != nil || t.Active != nil):
		return usagef("--epochs 0 evaluates the model as it is; leave out --sparsity, --activity and --active")
	case t.Activity != nil && (t.Active != nil || orZero(t.Transfer) == "topk"), t.Active != nil && orZero(t.Transfer) == "hoyer":
		return usagef("--activity goes with the transfer function hoyer, and --active with topk")
	case t.Jitter < 0:
		return usagef("--jitter is %d; it must not be negative", t.Jitter)
	}
	return cmp.Or(
		aboveZero("--sparsity", shared.Sparsity, 1, "above 0 and at most 1"),
		aboveZero("--activity", t.Activity, 1, "above 0 and at most 1"),
		aboveZero("--units", t.Units, math.MaxInt, "at least 2"),
		aboveZero("--active", t.Active, math.MaxInt, "at least 1"),
		aboveZero("--batch", t.Batch, math.MaxInt, "at least 1"),
		aboveZero("--rate", t.Rate, math.MaxFloat64, "finite and positive"),
	)
}

func (t *soaeTrainer) train(e *env, shared *trainFlags) error {
	if err := t.check(shared); err != nil {
		return err
	}
	training, scoring, err := shared.load()
	if err != nil {
		return err
	}
	var model *soae.Model[float32]
	if shared.From != "" {
		if model, err = loadSOAE(shared.From, training); err != nil {
			return err
		}
	}
	epochs := 0
	if !shared.onlyEvaluates() {
		if model, epochs, err = t.fit(e, shared, training, model); err != nil {
			return err
		}
	}
	shared.summarize(e, "soae", epochs, training, scoring)
	if err := scoreSOAE(e, shared, model, scoring); err != nil {
		return err
	}
	if shared.Picture != "" {
		draw := func(w io.Writer) error { return picture.Tiles(w, model.Weights(), training.Height, training.Width) }
		if err := e.writeFile(shared.Picture, draw); err != nil {
			return err
		}
	}
	if shared.Output == "" {
		return nil
	}
	return e.writeFile(shared.Output, model.Save)
}

func (t *soaeTrainer) fit(e *env, shared *trainFlags, set dataset.Set, start *soae.Model[float32]) (model *soae.Model[float32], epochs int, err error) {
	update, finish := e.progress("training")
	defer finish()
	opts := &soae.Options[float32]{
		Units: orZero(t.Units), Sparsity: orZero(shared.Sparsity), Activity: orZero(t.Activity), Active: orZero(t.Active),
		Jitter: t.Jitter, Width: set.Width, Epochs: orZero(shared.Epochs), Batch: orZero(t.Batch), Rate: orZero(t.Rate),
		Seed: shared.Seed, Start: start,
		Progress: func(done, total int) {
			epochs = done
			update(done, total)
		},
	}
	if t.Active != nil || orZero(t.Transfer) == "topk" {
		opts.Transfer = soae.TopK
	}
	model, err = soae.Fit(e.ctx, set.Images, set.Labels, opts)
	if errors.Is(err, soae.ErrParameter) {
		err = usageError{err}
	}
	return model, epochs, err
}

// loadSOAE reads a model, and checks that it suits the images.
func loadSOAE(path string, set dataset.Set) (*soae.Model[float32], error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	model, err := soae.Load[float32](f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if length, _, classes := model.Dims(); length != set.Images.Cols || classes < set.Classes() {
		return nil, fmt.Errorf("%s: the model takes %d pixels to %d classes, but the images have %d and %d",
			path, length, classes, set.Images.Cols, set.Classes())
	}
	return model, nil
}

// scoreSOAE adds the accuracy, and how sparse the model is, to the summary.
func scoreSOAE(e *env, shared *trainFlags, model *soae.Model[float32], set dataset.Set) error {
	predicted, err := model.Predict(e.ctx, set.Images)
	if err != nil {
		return err
	}
	right := 0
	for i, label := range set.Labels {
		if predicted[i] == label {
			right++
		}
	}
	shared.summarizeAccuracy(e, float64(right)/float64(set.Len()), set)

	weights := model.Weights()
	some := set.Slice(0, min(set.Len(), 1000))
	codes, err := model.Encode(e.ctx, some.Images)
	if err != nil {
		return err
	}
	sparsity, zeros := hoyer.Sparsity(weights.Row(0)), 1-nonZeroShare(weights.Data)
	active := nonZeroShare(codes.Data) * float64(weights.Rows)
	report(e, "units", weights.Rows)
	report(e, "sparsity", sparsity)
	report(e, "zeros", zeros)
	report(e, "active_units", active)
	e.say("%s of sparsity %.4g, with %.2f%% zeros; an image activates %.0f on average", plural(weights.Rows, "unit"), sparsity, 100*zeros, active)
	return nil
}

func nonZeroShare(x []float32) float64 {
	n := 0
	for _, v := range x {
		if v != 0 {
			n++
		}
	}
	return float64(n) / float64(len(x))
}
