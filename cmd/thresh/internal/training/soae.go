package training

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/cmd/thresh/internal/training/dataset"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/picture"
	"github.com/thresh/thresh/soae"
)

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

func (t *soaeTrainer) check(shared *trainFlags) error {
	switch {
	case shared.Zeros != nil:
		return cli.Usagef("soae takes no --zeros: --sparsity sets how sparse its weights are")
	case shared.From != "" && (t.Units != nil || t.Transfer != nil):
		return cli.Usagef("--from supplies the units and the transfer function; leave out --units and --transfer")
	case shared.onlyEvaluates() && shared.From == "":
		return cli.Usagef("--epochs 0 only evaluates, so it needs a model: name one with --from")
	case shared.onlyEvaluates() && (shared.Sparsity != nil || t.Activity != nil || t.Active != nil):
		return cli.Usagef("--epochs 0 evaluates the model as it is; leave out --sparsity, --activity and --active")
	case t.Activity != nil && (t.Active != nil || cli.OrZero(t.Transfer) == "topk"), t.Active != nil && cli.OrZero(t.Transfer) == "hoyer":
		return cli.Usagef("--activity goes with the transfer function hoyer, and --active with topk")
	}
	return cmp.Or(
		cli.AtLeast("--jitter", &t.Jitter, 0),
		cli.PositiveShare("--sparsity", shared.Sparsity),
		cli.PositiveShare("--activity", t.Activity),
		cli.AtLeast("--units", t.Units, 2),
		cli.AtLeast("--active", t.Active, 1),
		cli.AtLeast("--batch", t.Batch, 1),
		cli.Positive("--rate", t.Rate),
	)
}

func (t *soaeTrainer) train(e *cli.Env, shared *trainFlags) error {
	if err := t.check(shared); err != nil {
		return err
	}
	training, scoring, err := shared.load()
	if err != nil {
		return err
	}
	var model *soae.Model[float32]
	if shared.From != "" {
		model, err = loadSOAE(shared.From, training)
		if err != nil {
			return err
		}
	}
	epochs := 0
	if !shared.onlyEvaluates() {
		model, epochs, err = t.fit(e, shared, training, model)
		if err != nil {
			return err
		}
	}
	shared.summarize(e, "soae", epochs, training, scoring)
	if err := scoreSOAE(e, shared, model, scoring); err != nil {
		return err
	}
	if shared.Picture != "" {
		draw := func(w io.Writer) error { return picture.Tiles(w, model.Weights(), training.Height, training.Width) }
		if err := e.WriteFile(shared.Picture, draw); err != nil {
			return err
		}
	}
	if shared.Output == "" {
		return nil
	}
	return e.WriteFile(shared.Output, model.Save)
}

func (t *soaeTrainer) fit(e *cli.Env, shared *trainFlags, set dataset.Set, start *soae.Model[float32]) (model *soae.Model[float32], epochs int, err error) {
	update, finish := e.Progress("training")
	defer finish()
	opts := &soae.Options[float32]{
		Units: cli.OrZero(t.Units), Sparsity: cli.OrZero(shared.Sparsity), Activity: cli.OrZero(t.Activity), Active: cli.OrZero(t.Active),
		Jitter: t.Jitter, Width: set.Width, Epochs: cli.OrZero(shared.Epochs), Batch: cli.OrZero(t.Batch), Rate: cli.OrZero(t.Rate),
		Seed: shared.Seed, Start: start,
		Progress: func(done, total int) {
			epochs = done
			update(done, total)
		},
	}
	if t.Active != nil || cli.OrZero(t.Transfer) == "topk" {
		opts.Transfer = soae.TopK
	}
	model, err = soae.Fit(e.Ctx, set.Images, set.Labels, opts)
	if errors.Is(err, soae.ErrParameter) {
		err = cli.Usage(err)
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
func scoreSOAE(e *cli.Env, shared *trainFlags, model *soae.Model[float32], set dataset.Set) error {
	predicted, err := model.Predict(e.Ctx, set.Images)
	if err != nil {
		return err
	}
	shared.summarizeAccuracy(e, metric.Accuracy(set.Labels, predicted), set)

	weights := model.Weights()
	some := set.Slice(0, min(set.Len(), 1000))
	codes, err := model.Encode(e.Ctx, some.Images)
	if err != nil {
		return err
	}
	sparsity, zeros := hoyer.Sparsity(weights.Row(0)), metric.ZeroShare(weights.Data)
	active := metric.MeanNonZeros(codes)
	cli.Report(e, "units", weights.Rows)
	cli.Report(e, "sparsity", sparsity)
	cli.Report(e, "zeros", zeros)
	cli.Report(e, "active_units", active)
	e.Say("%s of sparsity %.4g, with %.2f%% zeros; an image activates %.0f on average", cli.Plural(weights.Rows, "unit"), sparsity, 100*zeros, active)
	return nil
}
