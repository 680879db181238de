package factorization

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

// NMF is thresh nmf.
var NMF = cli.Command{
	Name:    "nmf",
	Summary: "Factor non-negative data into sparse parts.",
	New:     func() cli.Call { return &nmfCmd{} },
}

type nmfCmd struct {
	Sparsity *float64  `placeholder:"S" help:"The mean sparsity of the components, from 0 to 1. The default is no constraint."`
	Method   string    `enum:"auto,ahals,nenmf,psnmf,cpsnmf,wsnmf,l1ahals" default:"auto" placeholder:"NAME" help:"Without --sparsity: ahals (the default) or nenmf. With it: psnmf (the default), cpsnmf or l1ahals. With --weights too: wsnmf."`
	Log1p    bool      `name:"log1p" help:"Factor log(1 + x) in place of each entry x, as is usual for counts. Give it again to encode with such components."`
	RowSum   *float64  `placeholder:"N" help:"First scale each vector to sum to N, as cells are to one depth. Give it again to encode."`
	Missing  bool      `help:"Leave missing entries out of the error: NaN, and in a table an empty cell or NA."`
	Ranks    rankRange `twice:"" placeholder:"FROM..TO" help:"In place of --rank: score each of these on held-out entries, and fit the best. --plot then draws the scores."`
	Start    string    `placeholder:"FILE" help:"Components to start from, which keep their order and their names. They give the rank."`
	Names    string    `placeholder:"FILE" help:"The names of a vector's entries, one on each line, for a file that has none."`
	Starts   *int      `placeholder:"N" help:"Fit from N starting points, keep the best, and report how far they agree. The default is 1."`
	factorFlags
	Top            *int `group:"Results" placeholder:"K" help:"Name in the summary the K features that best tell each component from the others."`
	NameComponents bool `group:"Results" help:"Name the components in the tables of components and of codes, as the summary does."`
}

func (*nmfCmd) Help() string {
	return `Finds codes and components without a negative entry so that IN ≈ codes × components. Each component has unit length. A sparse file stays sparse.

Examples:

  thresh nmf testdata/bars.csv --rank 8 --sparsity 0.57 --components parts.csv --shape 8x8 --picture parts.png
  thresh nmf testdata/bars.csv --with-components parts.csv --codes codes.csv
  thresh nmf testdata/bars.csv --rank 8 --starts 5 --top 8
  thresh nmf testdata/bars.csv --ranks 4..12 --plot ranks.png`
}

const noNegativeComponents = "the components of nmf have no negative entries"

func (c *nmfCmd) method() (m nmf.Method) {
	for m < nmf.L1AHALS && m.String() != c.Method {
		m++
	}
	if m == nmf.PSNMF && c.Weights != "" {
		return nmf.WSNMF
	}
	return m
}

func (c *nmfCmd) Validate() error {
	switch {
	case c.Ranks != nil && (c.Rank != nil || c.Start != ""):
		return errors.New("--ranks goes with neither --rank nor --start")
	case c.NameComponents && c.Components == "" && c.Codes == "" && (c.Top != nil || c.Picture != "" || c.Plot != ""):
		return errors.New("--name-components needs --components or --codes")
	}
	c.rankIsImplied = c.Ranks != nil || c.Start != ""
	if err := cmp.Or(
		cli.Positive("--row-sum", c.RowSum),
		c.validate(givenFlag{"ranks", c.Ranks != nil}, givenFlag{"start", c.Start != ""}, givenFlag{"sparsity", c.Sparsity != nil}, givenFlag{"method", c.method() != nmf.Auto}, givenFlag{"starts", c.Starts != nil}),
		cli.Share("--sparsity", c.Sparsity),
		cli.AtLeast("--starts", c.Starts, 1),
		cli.AtLeast("--top", c.Top, 1),
	); err != nil {
		return err
	}
	method := c.method()
	free := method == nmf.AHALS || method == nmf.NeNMF
	switch {
	case free && c.Sparsity != nil:
		return fmt.Errorf("--method %v takes no --sparsity", method)
	case c.Weights != "" && method != nmf.Auto && method != nmf.WSNMF:
		return fmt.Errorf("--method %v takes no --weights", method)
	case c.Weights != "" && c.Sparsity == nil:
		return fmt.Errorf("--weights needs --sparsity")
	case !free && method != nmf.Auto && c.Sparsity == nil:
		return fmt.Errorf("--method %v needs --sparsity", method)
	case method == nmf.WSNMF && c.Weights == "":
		return fmt.Errorf("--method wsnmf needs --weights")
	}
	return nil
}

func (c *nmfCmd) Execute(e *cli.Env) error {
	c.top = cli.OrZero(c.Top)
	c.entryNames = c.Names
	for _, path := range []string{c.Components, c.Codes} {
		if format, err := arrayfile.FormatOf(path); c.NameComponents && err == nil && !format.Text() {
			e.Warn("%s: only .csv and .tsv keep the components' names", path)
		}
	}
	in, err := c.open(e, c.KeepingSparse().WithMissing(c.Missing), cmp.Or(c.WithComponents, c.Start), c.Weights)
	if err != nil {
		return err
	}
	if c.Start != "" && c.Rank != nil && *c.Rank != c.alike.Count() {
		return fmt.Errorf("%s: it has %s, but --rank is %d", c.alike.Name, cli.Plural(c.alike.Count(), "component"), *c.Rank)
	}
	if in.Single() {
		return runNMF[float32](e, c, in)
	}
	return runNMF[float64](e, c, in)
}

func runNMF[T vec.Float](e *cli.Env, c *nmfCmd, in *input.File) error {
	data := vectorsOf[T](in)
	data.missing = c.Missing
	if err := data.checkSigns(in, "nmf needs data without negative entries"); err != nil {
		return err
	}
	r := results[T]{layout: layoutOf(in)}
	releaseFile(data)
	cli.Report(e, "log1p", c.Log1p)
	if c.RowSum != nil {
		e.Say("each vector is scaled to sum to %v", *c.RowSum)
		if c.Missing {
			e.Note("a missing entry counts as the mean of the others, so the sum of its vector is only estimated")
		}
	}
	if c.Log1p {
		e.Say("each entry x is taken as log(1 + x)")
	}
	run := fitNMF[T]
	if c.WithComponents != "" {
		run = encodeNMF[T]
	}
	m, err := run(e, c, &r, data)
	if err != nil {
		return err
	}
	if c.Start != "" && m.StartErrors[0] > slices.Min(m.StartErrors) {
		e.Note("another start did better than %s, whose order and names are not kept", c.alike.Name)
	} else if c.alike != nil {
		r.componentNames = c.alike.Names()
	}
	r.components, r.codes, r.relativeError = m.Components, m.Codes, m.RelativeError
	r.curve, r.quantity, r.converged = m.History, "relative error", m.Converged
	r.telling = m.TopFeatures
	if c.NameComponents {
		r.nameComponents()
	}
	if c.Missing {
		describeUnobserved(e, m)
	}
	r.describe(e)
	describeStarts(e, m)
	if c.top > 0 {
		describeTop(e, r, m.TopFeatures(c.top))
	}
	return r.write(e, &c.factorFlags)
}

func fitNMF[T vec.Float](e *cli.Env, c *nmfCmd, r *results[T], data vectors[T]) (m *nmf.Model[T], err error) {
	opts := nmf.Options[T]{
		Sparsity: cli.OrZero(c.Sparsity), Method: c.method(), Missing: c.Missing, RowSum: cli.OrZero(c.RowSum), Log1p: c.Log1p,
		Tolerance: c.tolerance(), MaxIterations: cli.OrZero(c.Iterations), Seed: c.Seed, Starts: cli.OrZero(c.Starts),
	}
	opts.Weights, err = entryWeights[T](&c.factorFlags)
	if err != nil {
		return nil, err
	}
	rank := cli.OrZero(c.Rank)
	switch {
	case c.Start != "":
		opts.Start, err = nonNegativeVectors[T](c.alike, noNegativeComponents)
		rank = opts.Start.Rows
	case c.Ranks != nil:
		rank, err = chooseRank(e, c.Ranks, r, data, opts)
	}
	if err != nil {
		return nil, err
	}
	var finish func()
	opts.Progress, finish = e.Progress("fitting")
	if data.isSparse {
		m, err = nmf.FitSparse(e.Ctx, data.sparse, rank, &opts)
	} else {
		m, err = nmf.Fit(e.Ctx, data.dense, rank, &opts)
	}
	finish()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.file, err)
	}
	cli.Report(e, "method", m.Method.String())
	cli.Report(e, "sparsity", m.Sparsity)
	switch {
	case math.IsNaN(m.Sparsity):
		e.Say("%v: mean sparsity undefined, since the components are zero or have one entry", m.Method)
	case m.Method == nmf.WSNMF:
		e.Say("%v: mean weighted sparsity %.6g", m.Method, m.Sparsity)
	default:
		e.Say("%v: mean sparsity %.6g", m.Method, m.Sparsity)
	}
	return m, nil
}

// encodeNMF returns the model of --with-components, with the data's codes and error.
func encodeNMF[T vec.Float](e *cli.Env, c *nmfCmd, r *results[T], data vectors[T]) (m *nmf.Model[T], err error) {
	m = &nmf.Model[T]{Missing: c.Missing, RowSum: cli.OrZero(c.RowSum), Log1p: c.Log1p}
	m.Components, err = nonNegativeVectors[T](c.alike, noNegativeComponents)
	if err != nil {
		return nil, err
	}
	if data.isSparse {
		m.Codes, err = m.EncodeSparse(e.Ctx, data.sparse)
	} else {
		m.Codes, err = m.Encode(e.Ctx, data.dense)
	}
	var whole *factor.Data[T]
	if err == nil {
		factored := data.input()
		factored.RowSum, factored.Log1p = m.RowSum, m.Log1p
		whole, err = factor.NewData(factored)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.file, err)
	}
	m.RelativeError = whole.RelativeError(m.Codes, m.Components)
	m.UnobservedRows, m.UnobservedColumns = whole.UnobservedRows, whole.UnobservedColumns
	return m, nil
}

func describeUnobserved[T vec.Float](e *cli.Env, m *nmf.Model[T]) {
	cli.Report(e, "unobserved", m.UnobservedRows)
	cli.Report(e, "unobserved_features", m.UnobservedColumns)
	if m.UnobservedRows > 0 {
		e.Warn("%s with nothing observed, and so a code of zeros", cli.Plural(m.UnobservedRows, "vector"))
	}
	if m.UnobservedColumns > 0 {
		e.Warn("%s missing in every vector", cli.Plural(m.UnobservedColumns, "feature"))
	}
}

func describeStarts[T vec.Float](e *cli.Env, m *nmf.Model[T]) {
	if m.Agreement == nil {
		return
	}
	cli.Report(e, "starts", len(m.StartErrors))
	cli.Report(e, "start_errors", m.StartErrors)
	cli.Report(e, "agreement", m.Agreement)
	least := slices.Min(m.Agreement)
	e.Say("the best of %d starts, whose errors run from %.4g%% to %.4g%%", len(m.StartErrors), 100*slices.Min(m.StartErrors), 100*slices.Max(m.StartErrors))
	e.Say("the others agree with it to a mean cosine of %.3f, and least on component %d, with %.3f",
		stat.Mean(m.Agreement, nil), slices.Index(m.Agreement, least)+1, least)
}

func describeTop[T vec.Float](e *cli.Env, r results[T], top [][]int) {
	names := make([][]string, len(top))
	for k, entries := range top {
		names[k] = r.namesOf(entries)
		e.Say("%s", cli.OneLine(r.title(k)+": "+cmp.Or(strings.Join(names[k], ", "), "all zero")))
	}
	cli.Report(e, "top_features", names)
}
