package training

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/cmd/thresh/internal/training/dataset"
	"github.com/thresh/thresh/cmd/thresh/internal/training/train"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/picture"
)

type networkTrainer struct {
	SingleShot bool     `help:"Project or prune once and fine-tune, in place of projecting during training."`
	Every      *int     `placeholder:"N" help:"The number of batches from one projection to the next."`
	Batch      *int     `placeholder:"N" help:"The number of images in a step."`
	Rate       *float64 `placeholder:"R" help:"Adam's learning rate at its peak."`
	Decay      *float64 `name:"weight-decay" placeholder:"D" help:"Weight decay, as in AdamW."`

	kind train.Kind
}

func (t *networkTrainer) Help() string {
	r, layers := train.Default(t.kind), "each layer"
	if t.kind == train.Autoencoder {
		layers = "the first layer"
	}
	return fmt.Sprintf(`Without --sparsity and --zeros the model is dense. --sparsity is the mean Hoyer sparsity of the units of %s. --zeros lets each layer find its own share. The defaults are --epochs %d --every %d --batch %d --rate %v --weight-decay %v.

  thresh train %[7]s --data mnist --sparsity 0.7 -o sparse.safetensors --picture units.png
  thresh train %[7]s --data mnist --from dense.safetensors --single-shot --zeros 0.9 -o sparse.safetensors`,
		layers, r.Epochs, r.Every, r.Batch, r.Rate, r.Decay, t.kind)
}

func (t *networkTrainer) check(shared *trainFlags) error {
	sparse := shared.Sparsity != nil || shared.Zeros != nil
	switch {
	case sparse && shared.onlyEvaluates():
		return cli.Usagef("--epochs 0 evaluates the model as it is; leave out --sparsity and --zeros, or use thresh prune")
	case !sparse && (t.SingleShot || t.Every != nil):
		return cli.Usagef("--single-shot and --every need --sparsity or --zeros")
	}
	return cmp.Or(
		cli.NotNegative("--weight-decay", t.Decay),
		cli.AtLeast("--every", t.Every, 1),
		cli.AtLeast("--batch", t.Batch, 1),
		cli.Positive("--rate", t.Rate),
	)
}

func (t *networkTrainer) recipe(shared *trainFlags) train.Recipe {
	r := train.Default(t.kind)
	r.Epochs, r.Every, r.Batch = *cmp.Or(shared.Epochs, &r.Epochs), *cmp.Or(t.Every, &r.Every), *cmp.Or(t.Batch, &r.Batch)
	r.Rate, r.Decay = *cmp.Or(t.Rate, &r.Rate), *cmp.Or(t.Decay, &r.Decay)
	r.Sparsity, r.Zeros, r.Seed = cli.OrZero(shared.Sparsity), cli.OrZero(shared.Zeros), shared.Seed
	r.SingleShot, r.Trained = t.SingleShot, shared.From != ""
	return r
}

func (t *networkTrainer) train(e *cli.Env, shared *trainFlags) error {
	if err := t.check(shared); err != nil {
		return err
	}
	training, scoring, err := shared.load()
	if err != nil {
		return err
	}
	model, err := train.New(t.kind, training.Height, training.Width, max(training.Classes(), scoring.Classes()), shared.Seed)
	if err != nil {
		return fmt.Errorf("%s: %w", shared.Data, err)
	}
	if shared.From != "" {
		if err := model.Load(shared.From); err != nil {
			return err
		}
	}
	recipe := t.recipe(shared)
	update, finish := e.Progress("training")
	defer finish()
	recipe.Progress = update
	if err := model.Fit(e.Ctx, training, recipe); err != nil {
		return err
	}
	shared.summarize(e, string(t.kind), recipe.Epochs, training, scoring)
	summarizeWeights(e, model)
	if err := scoreNetwork(e, shared, model, scoring); err != nil {
		return err
	}
	if shared.Picture != "" {
		if err := e.WriteFile(shared.Picture, func(w io.Writer) error { return drawFirstLayer(w, model) }); err != nil {
			return err
		}
	}
	if shared.Output == "" {
		return nil
	}
	return e.WriteFile(shared.Output, model.Save)
}

func scoreNetwork(e *cli.Env, shared *trainFlags, model *train.Model, set dataset.Set) error {
	score, err := model.Evaluate(e.Ctx, set)
	if err != nil {
		return err
	}
	if model.Kind != train.Autoencoder {
		cli.Report(e, "cross_entropy", score.Loss)
		shared.summarizeAccuracy(e, score.Accuracy, set)
		return nil
	}
	cli.Report(e, "mean_squared_error", score.Loss)
	cli.Report(e, "relative_error", score.RelativeError)
	e.Say("mean squared error %.5f, relative error %.4f, on %s", score.Loss, score.RelativeError, cli.Plural(set.Len(), shared.scoredOn()+" image"))
	return nil
}

// trainedLayer is what the summary says of a layer.
type trainedLayer struct {
	Name     string    `json:"name"`
	Shape    []int     `json:"shape"`
	Sparsity cli.Float `json:"sparsity"`
	Zeros    float64   `json:"zeros"`
}

// summarizeWeights adds a table of the layers to the summary.
func summarizeWeights(e *cli.Env, model *train.Model) {
	var layers []trainedLayer
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "layer\tshape\tsparsity\tzeros\tweights left")
	var all metric.Tally
	for _, l := range model.Layers {
		one := metric.TallyOf(l.Weights)
		all.Add(one)
		row := trainedLayer{l.Name + ".weight", l.Shape, cli.Float(one.Sparsity()), one.ZeroShare()}
		layers = append(layers, row)
		fmt.Fprintf(w, "%s\t%s\t%.4f\t%.2f%%\t%d\n", row.Name, arrayfile.FormatShape(l.Shape), row.Sparsity, 100*row.Zeros, one.NonZeros())
	}
	fmt.Fprintf(w, "all\t%d\t%.4f\t%.2f%%\t%d", all.Weights, all.Sparsity(), 100*all.ZeroShare(), all.NonZeros())
	w.Flush() // a strings.Builder does not fail
	e.Say("%s", text.String())
	cli.ReportRecords(e, "layers", layers)
	cli.Report(e, "weights", all.Weights)
	cli.Report(e, "sparsity", all.Sparsity())
	cli.Report(e, "zeros", all.ZeroShare())
}

// drawFirstLayer draws each unit as an image, or each filter as itself.
func drawFirstLayer(w io.Writer, model *train.Model) error {
	first := model.Layers[0]
	if len(first.Shape) == 4 {
		return picture.Tiles(w, first.Weights, first.Shape[2], first.Shape[3])
	}
	return picture.Tiles(w, first.Weights, model.Height, model.Width)
}
