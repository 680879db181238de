package coding

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// Classify is thresh classify.
var Classify = cli.Command{
	Name:    "classify",
	Summary: "Label samples by their sparse codes in a training set.",
	New:     func() cli.Call { return &classifyCmd{} },
}

type classifyCmd struct {
	Train     string `required:"" placeholder:"FILE" help:"The training samples, one in each row."`
	Labels    string `required:"" placeholder:"FILE" help:"Their labels, numbers or text: one column in order, or sample names and labels. FILE:COLUMN picks a column."`
	Test      string `required:"" placeholder:"FILE" help:"The samples to label."`
	Truth     string `placeholder:"FILE" help:"Their true labels, for the accuracy and a confusion table."`
	Rule      string `enum:"max,sum,subspace" default:"subspace" placeholder:"RULE" help:"The class with the largest coefficient (max), the largest sum (sum), or the least residual (subspace, the default)."`
	Output    string `short:"o" placeholder:"OUT" help:"Where to write the predicted labels. The default is CSV on standard output."`
	Normalize bool   `default:"true" negatable:"" help:"Scale every sample to unit length (the default)."`
	codingFlags
	input.MatchFlags
}

func (*classifyCmd) Help() string {
	return `Codes each test sample with the training samples as atoms, as "thresh code" does, and reads its class from the code. A sample whose code is all zeros gets the label of the training sample most like it.

Example:

  thresh classify --train testdata/coding/train.csv --labels testdata/coding/labels.csv \
    --test testdata/coding/test.csv --truth testdata/coding/labels.csv --non-negative`
}

var classRules = map[string]smo.Rule{"subspace": smo.NearestSubspace, "max": smo.LargestCoefficient, "sum": smo.LargestSum}

func (c *classifyCmd) Execute(e *cli.Env) error {
	if err := c.check(); err != nil {
		return err
	}
	if err := c.checkOutputs(e, c.Output); err != nil {
		return err
	}
	task, err := readCodingTask(e, &c.MatchFlags, &c.codingFlags, c.Train, c.Test)
	if err != nil {
		return err
	}
	task.normalize = c.Normalize
	labels, truth, err := c.separateLabels(e, task)
	if err != nil {
		return err
	}
	predict := predictLabels[float64]
	if task.single() {
		predict = predictLabels[float32]
	}
	predicted, err := predict(e, task, labels, classRules[c.Rule])
	if err != nil {
		return err
	}
	cli.Report(e, "rule", c.Rule)
	if truth != nil {
		summarizeAccuracy(e, labels, truth, predicted)
	}
	return output.Labels(e, c.Output, task.signals.Names(), predicted)
}

// separateLabels reads the labels and the truth, takes them out of the samples
// if they stand among the numbers there, and aligns what is left.
func (c *classifyCmd) separateLabels(e *cli.Env, task *codingTask) (labels, truth []string, err error) {
	train, test := task.atoms, task.signals
	known, err := c.ReadLabels(e, c.Labels, train, c.Train)
	if err != nil {
		// Vectors that differ by more than a label are the likelier cause.
		if extra := train.Length() - test.Length(); extra > 1 || extra < -1 {
			err = task.align(e, &c.MatchFlags)
		}
		return nil, nil, err
	}
	inTrain, inTest := -1, -1
	if !train.ByColumn {
		inTrain = known.Among(train.Array)
	}
	switch {
	case inTrain < 0:
	case train.Header != nil && test.Header != nil:
		inTest = slices.Index(test.Header, train.Header[inTrain])
	case train.Length() == test.Length():
		inTest = inTrain
	}
	if c.Truth != "" {
		actual, err := c.ReadLabels(e, c.Truth, test, c.Test)
		if err != nil {
			return nil, nil, err
		}
		truth = actual.Labels
		if inTest < 0 && test.Length() > train.Length() && !test.ByColumn {
			inTest = actual.Among(test.Array)
		}
	}
	task.atoms, err = withoutLabels(e, train, inTrain)
	if err != nil {
		return nil, nil, err
	}
	task.signals, err = withoutLabels(e, test, inTest)
	if err != nil {
		return nil, nil, err
	}
	return known.Labels, truth, task.align(e, &c.MatchFlags)
}

// withoutLabels returns in without entry j of each vector, unless j is negative.
func withoutLabels(e *cli.Env, in *input.File, j int) (*input.File, error) {
	if j < 0 {
		return in, nil
	}
	var entries []int
	for k := range in.Length() {
		if k != j {
			entries = append(entries, k)
		}
	}
	if entries == nil {
		return nil, fmt.Errorf("%s: it holds no numbers but the labels", in.Name)
	}
	name := strconv.Itoa(j + 1)
	if names := in.EntryNames(); names != nil {
		name = strconv.Quote(names[j])
	}
	e.Say("%s: entry %s of each sample is its label, and is left out of the features", cli.OneLine(in.Name), name)
	return in.Selected(nil, entries), nil
}

func predictLabels[T vec.Float](e *cli.Env, task *codingTask, labels []string, rule smo.Rule) (predicted []string, err error) {
	_, err = runCoder(e, task, func(coder *smo.Coder[T], opts *smo.Options) (codes *smo.Codes[T], err error) {
		if task.signals.IsSparse() {
			predicted, codes, err = smo.ClassifySparse(e.Ctx, coder, labels, input.SparseVectors[T](task.signals), rule, opts)
		} else {
			predicted, codes, err = smo.Classify(e.Ctx, coder, labels, input.Vectors[T](task.signals), rule, opts)
		}
		return codes, err
	})
	return predicted, err
}

// The most classes whose confusion table is printed, and put in JSON.
const (
	printedClasses = 50
	storedClasses  = 2000
)

func summarizeAccuracy(e *cli.Env, trained, truth, predicted []string) {
	correct, foreign := metric.Correct(truth, predicted), metric.Unseen(truth, trained)
	accuracy := float64(correct) / float64(len(truth))
	cli.Report(e, "accuracy", accuracy)
	cli.Report(e, "correct", correct)
	e.Say("accuracy %.4g: %d of %d", accuracy, correct, len(truth))
	if foreign > 0 {
		e.Say("%s with a true label that no training sample has", cli.Plural(foreign, "sample"))
	}
	classes := metric.Classes(slices.Concat(trained, truth))
	if len(classes) > storedClasses {
		e.Say("%d classes are too many for a confusion table", len(classes))
		return
	}
	counts := metric.Confusion(classes, truth, predicted)
	cli.Report(e, "classes", classes)
	cli.Report(e, "confusion", counts)
	if len(classes) > printedClasses {
		e.Say("the confusion table of %d classes is too wide to print; --json has it", len(classes))
		return
	}
	e.Say("%s", formatConfusion(classes, counts))
}

func formatConfusion(classes []string, counts [][]int) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(w, "true \\ predicted\t")
	for _, class := range classes {
		fmt.Fprint(w, cli.OneLine(class), "\t")
	}
	for i, class := range classes {
		fmt.Fprint(w, "\n", cli.OneLine(class), "\t")
		for _, count := range counts[i] {
			fmt.Fprint(w, count, "\t")
		}
	}
	fmt.Fprintln(w)
	w.Flush() // a strings.Builder does not fail
	return strings.TrimSuffix(text.String(), "\n")
}
