// Package training is thresh train.
package training

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/training/dataset"
	"github.com/thresh/thresh/cmd/thresh/internal/training/train"
)

// A trainer is the flags of one model, tagged for kong. Like a command, it may
// have the methods Help and Validate.
type trainer interface {
	// train does the work. The shared flags are valid, and the files that they
	// name can be written.
	train(e *cli.Env, shared *trainFlags) error
}

// trainFlags are shared by all models. A nil flag takes the model's default.
type trainFlags struct {
	Data       string   `required:"" placeholder:"DIR" help:"A folder with four IDX files named as MNIST's are, gzipped or not."`
	Output     string   `short:"o" placeholder:"OUT.safetensors" help:"Where to save the model. Needed unless --epochs is 0."`
	Sparsity   *float64 `placeholder:"S" help:"The Hoyer sparsity to which weights are projected, from 0 to 1."`
	Zeros      *float64 `placeholder:"F" help:"The share of the whole network's weights that end as zeros, from 0 to 1."`
	Epochs     *int     `placeholder:"N" help:"Passes over the training set, in all phases together; 0 only evaluates. The default depends on the model."`
	Seed       uint64   `placeholder:"N" help:"Seeds the first weights and the order of the images."`
	From       string   `placeholder:"FILE" help:"Start from the weights in this safetensors file."`
	Validation int      `placeholder:"N" help:"Hold out the last N training images, and score on them in place of the test set."`
	Picture    string   `placeholder:"PNG" help:"Draw the first layer's weights."`
}

// Train is thresh train.
var Train = cli.Command{Name: "train", Summary: "Train a sparse network on a folder of IDX images.", New: func() cli.Call {
	return &trainCommand{
		Autoencoder: networkTrainer{kind: train.Autoencoder},
		LeNet300:    networkTrainer{kind: train.LeNet300},
		LeNet5:      networkTrainer{kind: train.LeNet5},
	}
}}

type trainCommand struct {
	trainFlags
	Autoencoder networkTrainer `cmd:"" name:"autoencoder" help:"Train the 128-64-12-3 autoencoder, with a sparse first layer."`
	LeNet300    networkTrainer `cmd:"" name:"lenet300" help:"Train LeNet-300-100, a classifier of three dense layers."`
	LeNet5      networkTrainer `cmd:"" name:"lenet5" help:"Train LeNet-5, a classifier with 20 and 50 filters and 500 units."`
	SOAE        soaeTrainer    `cmd:"" name:"soae" help:"The supervised online auto-encoder: sparse weights and sparse activity."`

	chosen trainer
}

func (*trainCommand) Help() string {
	return `The model is scored on the test images and saved as safetensors, with the names and shapes that PyTorch uses. "thresh train MODEL --help" has each model's own flags.

  thresh train lenet300 --data mnist --zeros 0.96 -o sparse.safetensors
  thresh train lenet300 --data mnist --from sparse.safetensors --epochs 0`
}

func (c *trainCommand) Validate(parsed *kong.Context) error {
	trainers := map[string]trainer{"autoencoder": &c.Autoencoder, "lenet300": &c.LeNet300, "lenet5": &c.LeNet5, "soae": &c.SOAE}
	c.chosen = trainers[parsed.Selected().Name]
	return nil
}

func (c *trainCommand) Execute(e *cli.Env) error {
	if err := c.check(e); err != nil {
		return err
	}
	return c.chosen.train(e, &c.trainFlags)
}

// check finds a wrong call or an unwritable output before the work starts.
func (f *trainFlags) check(e *cli.Env) error {
	if err := cmp.Or(
		cli.Share("--sparsity", f.Sparsity),
		cli.Share("--zeros", f.Zeros),
		cli.AtLeast("--epochs", f.Epochs, 0),
		cli.AtLeast("--validation", &f.Validation, 0),
	); err != nil {
		return err
	}
	switch {
	case f.Output == "" && !f.onlyEvaluates():
		return cli.Usagef("name a file for the trained model with -o")
	case f.Output != "" && !cli.IsStdout(f.Output) && !strings.HasSuffix(strings.ToLower(f.Output), ".safetensors"):
		return cli.Usagef("%s: a model is saved as safetensors, so its name must end in .safetensors", f.Output)
	}
	for _, path := range []string{f.Output, f.Picture} {
		if path != "" {
			if err := e.CheckFile(path); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *trainFlags) onlyEvaluates() bool { return f.Epochs != nil && *f.Epochs == 0 }

// load returns the images to train on and those to score on.
func (f *trainFlags) load() (training, scoring dataset.Set, err error) {
	training, scoring, err = dataset.Load(f.Data)
	if err != nil || f.Validation == 0 {
		return training, scoring, err
	}
	cut := training.Len() - f.Validation
	if cut < 1 {
		return training, scoring, fmt.Errorf("%s: --validation %d leaves none of the %d training images", f.Data, f.Validation, training.Len())
	}
	return training.Slice(0, cut), training.Slice(cut, training.Len()), nil
}

// summarize starts the summary that all models share.
func (f *trainFlags) summarize(e *cli.Env, model string, epochs int, training, scoring dataset.Set) {
	cli.Report(e, "model", model)
	cli.Report(e, "epochs", epochs)
	cli.Report(e, "training_images", training.Len())
	cli.Report(e, "scored_images", scoring.Len())
	cli.Report(e, "scored_on", f.scoredOn())
	if epochs > 0 {
		e.Say("%s: %s over %s", model, cli.Plural(epochs, "epoch"), cli.Plural(training.Len(), "image"))
	}
}

// summarizeAccuracy adds a classifier's score, from 0 to 1, to the summary.
func (f *trainFlags) summarizeAccuracy(e *cli.Env, accuracy float64, scoring dataset.Set) {
	cli.Report(e, "accuracy", accuracy)
	e.Say("accuracy %.2f%% on %s", 100*accuracy, cli.Plural(scoring.Len(), f.scoredOn()+" image"))
}

func (f *trainFlags) scoredOn() string {
	if f.Validation > 0 {
		return "validation"
	}
	return "test"
}
