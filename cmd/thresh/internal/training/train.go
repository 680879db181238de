package main

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/thresh/thresh/cmd/thresh/internal/dataset"
)

func init() {
	register("train", "Train a sparse network on a folder of IDX images.", newTrainCommand)
}

// A trainer is the flags of one model, tagged for kong. Like a command, it may
// have the methods Help and Validate.
type trainer interface {
	// train does the work. The shared flags are valid, and the files that they
	// name can be written.
	train(e *env, shared *trainFlags) error
}

type trainModel struct {
	name, help string
	create     func() trainer
}

var trainModels []trainModel

// registerModel adds the command "thresh train NAME". Call it from init.
func registerModel(name, help string, create func() trainer) {
	trainModels = append(trainModels, trainModel{name, help, create})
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

type trainCommand struct {
	trainFlags
	kong.Plugins // a subcommand for each model

	trainers map[string]trainer
	chosen   trainer
}

func newTrainCommand() command {
	c := &trainCommand{trainers: map[string]trainer{}}
	for _, m := range slices.SortedFunc(slices.Values(trainModels), func(a, b trainModel) int { return cmp.Compare(a.name, b.name) }) {
		// kong learns of a subcommand only from a tagged field, and would
		// replace a pointer in it.
		flags := reflect.ValueOf(m.create()).Elem()
		tag := reflect.StructTag(fmt.Sprintf(`cmd:"" name:%q help:%q`, m.name, m.help))
		holder := reflect.New(reflect.StructOf([]reflect.StructField{{Name: "Model", Type: flags.Type(), Tag: tag}}))
		field := holder.Elem().Field(0)
		field.Set(flags)
		c.Plugins, c.trainers[m.name] = append(c.Plugins, holder.Interface()), field.Addr().Interface().(trainer)
	}
	return c
}

func (*trainCommand) Help() string {
	return `The model is scored on the test images and saved as safetensors, with the names and shapes that PyTorch uses. "thresh train MODEL --help" has each model's own flags.

  thresh train lenet300 --data mnist --zeros 0.96 -o sparse.safetensors
  thresh train lenet300 --data mnist --from sparse.safetensors --epochs 0`
}

func (c *trainCommand) Validate(parsed *kong.Context) error {
	c.chosen = c.trainers[parsed.Selected().Name]
	return nil
}

func (c *trainCommand) run(e *env) error {
	if err := c.check(e); err != nil {
		return err
	}
	return c.chosen.train(e, &c.trainFlags)
}

// check finds a wrong call or an unwritable output before the work starts.
func (f *trainFlags) check(e *env) error {
	outside := func(share *float64) bool { return share != nil && !(*share >= 0 && *share <= 1) }
	switch {
	case outside(f.Sparsity):
		return usagef("--sparsity is %v; it must be from 0 to 1", *f.Sparsity)
	case outside(f.Zeros):
		return usagef("--zeros is %v; it must be from 0 to 1", *f.Zeros)
	case f.Epochs != nil && *f.Epochs < 0:
		return usagef("--epochs is %d; it must not be negative", *f.Epochs)
	case f.Validation < 0:
		return usagef("--validation is %d; it must not be negative", f.Validation)
	case f.Output == "" && !f.onlyEvaluates():
		return usagef("name a file for the trained model with -o")
	case f.Output != "" && !isStdout(f.Output) && !strings.HasSuffix(strings.ToLower(f.Output), ".safetensors"):
		return usagef("%s: a model is saved as safetensors, so its name must end in .safetensors", f.Output)
	}
	for _, path := range []string{f.Output, f.Picture} {
		if path != "" {
			if err := e.checkFile(path); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *trainFlags) onlyEvaluates() bool { return f.Epochs != nil && *f.Epochs == 0 }

// load returns the images to train on and those to score on.
func (f *trainFlags) load() (training, scoring dataset.Set, err error) {
	if training, scoring, err = dataset.Load(f.Data); err != nil || f.Validation == 0 {
		return training, scoring, err
	}
	cut := training.Len() - f.Validation
	if cut < 1 {
		return training, scoring, fmt.Errorf("%s: --validation %d leaves none of the %d training images", f.Data, f.Validation, training.Len())
	}
	return training.Slice(0, cut), training.Slice(cut, training.Len()), nil
}

// summarize starts the summary that all models share.
func (f *trainFlags) summarize(e *env, model string, epochs int, training, scoring dataset.Set) {
	report(e, "model", model)
	report(e, "epochs", epochs)
	report(e, "training_images", training.Len())
	report(e, "scored_images", scoring.Len())
	report(e, "scored_on", f.scoredOn())
	if epochs > 0 {
		e.say("%s: %s over %s", model, plural(epochs, "epoch"), plural(training.Len(), "image"))
	}
}

// summarizeAccuracy adds a classifier's score, from 0 to 1, to the summary.
func (f *trainFlags) summarizeAccuracy(e *env, accuracy float64, scoring dataset.Set) {
	report(e, "accuracy", accuracy)
	e.say("accuracy %.2f%% on %s", 100*accuracy, plural(scoring.Len(), f.scoredOn()+" image"))
}

func (f *trainFlags) scoredOn() string {
	if f.Validation > 0 {
		return "validation"
	}
	return "test"
}
