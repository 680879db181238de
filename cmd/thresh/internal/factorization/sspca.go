package factorization

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/sspca"
	"github.com/thresh/thresh/vec"
)

// SSPCA is thresh sspca.
var SSPCA = cli.Command{
	Name:    "sspca",
	Summary: "Find principal components that are zero outside a region.",
	New:     func() cli.Call { return &sspcaCmd{} },
}

type sspcaCmd struct {
	Zeros       *float64 `placeholder:"F" help:"The share of the components' entries that should be zero, from 0 to 1. It is met to within 0.01, and a tenth of the non-zeros, where the patterns allow."`
	Lambda      *float64 `placeholder:"L" help:"The strength of the penalty, in place of --zeros; 0 is PCA. With neither, 5-fold cross-validation chooses it, which takes 60 fits."`
	Alpha       *float64 `group:"Model" placeholder:"A" help:"The penalty's exponent, from 0.1 to 1. The default is 0.5."`
	Diagonals   bool     `group:"Model" help:"Let the patterns of an HxW shape be octagons, not only rectangles."`
	Decay       *float64 `group:"Model" placeholder:"D" help:"The factor by which weights fall with each step from a half-space's edge; 1 is equal weights. The default is 0.5."`
	Singletons  bool     `group:"Model" help:"Allow any pattern: plain sparse PCA."`
	Groups      string   `group:"Model" placeholder:"FILE" help:"Your own groups: a vector for each, with a weight at its entries and 0 elsewhere."`
	Patterns    *int     `group:"Model" placeholder:"N" help:"Make the components share N patterns."`
	NonNegative bool     `group:"Model" help:"Allow no negative component or code. Implies --uncentered."`
	Uncentered  bool     `group:"Model" help:"Do not take out the mean vector."`
	Ball        string   `group:"Model" enum:"l2,l1" default:"l2" placeholder:"NAME" help:"The constraint on a component's codes: l2 (the default), or l1 for sparse codes."`
	factorFlags
	Mean     string `group:"Results" placeholder:"OUT" help:"Where to write the mean vector, which encoding needs."`
	WithMean string `group:"Encoding new vectors" placeholder:"FILE" help:"The mean vector of the fit."`
}

func (*sspcaCmd) Help() string {
	return `Finds codes and components so that IN ≈ mean + codes × components. Each component has unit length, and is zero outside an interval (--shape N), a rectangle (HxW) or a box (DxHxW). The error is relative to IN − mean.

Examples:

  thresh sspca testdata/patches.csv --rank 3 --shape 8x8 --components parts.csv --mean mean.csv --picture parts.png
  thresh sspca testdata/patches.csv --with-components parts.csv --with-mean mean.csv --codes codes.csv
  thresh sspca testdata/patches.csv --rank 3 --shape 8x8 --zeros 0.8 --picture parts.png`
}

func (c *sspcaCmd) Validate() error {
	if err := c.validate(givenFlag{"zeros", c.Zeros != nil}, givenFlag{"lambda", c.Lambda != nil}, givenFlag{"alpha", c.Alpha != nil}, givenFlag{"diagonals", c.Diagonals},
		givenFlag{"decay", c.Decay != nil}, givenFlag{"singletons", c.Singletons}, givenFlag{"groups", c.Groups != ""},
		givenFlag{"patterns", c.Patterns != nil}, givenFlag{"ball", c.Ball != "l2"}, givenFlag{"mean", c.Mean != ""}); err != nil {
		return err
	}
	if err := cmp.Or(
		cli.Share("--zeros", c.Zeros),
		cli.NotNegative("--lambda", c.Lambda),
		cli.Between("--alpha", c.Alpha, 0.1, 1),
		cli.PositiveShare("--decay", c.Decay),
	); err != nil {
		return err
	}
	switch centered := !c.Uncentered && !c.NonNegative; {
	case c.Zeros != nil && c.Lambda != nil:
		return fmt.Errorf("--zeros and --lambda contradict each other")
	case c.WithMean != "" && c.WithComponents == "":
		return fmt.Errorf("--with-mean needs --with-components")
	case c.WithMean != "" && c.Uncentered:
		return fmt.Errorf("--with-mean and --uncentered contradict each other")
	case c.WithMean == "" && c.WithComponents != "" && centered:
		return fmt.Errorf("--with-components needs --with-mean, or else --uncentered or --non-negative as in the fit")
	case c.Patterns != nil && (*c.Patterns < 1 || *c.Patterns > *c.Rank):
		return fmt.Errorf("--patterns is %d; it must be from 1 to the rank", *c.Patterns)
	case c.Singletons && c.Groups != "":
		return fmt.Errorf("--singletons and --groups contradict each other")
	case !c.onGrid() && (c.Diagonals || c.Decay != nil):
		return fmt.Errorf("--diagonals and --decay have no meaning with --singletons or --groups")
	}
	return nil
}

// onGrid reports whether the groups are the half-spaces of --shape.
func (c *sspcaCmd) onGrid() bool { return !c.Singletons && c.Groups == "" }

func (c *sspcaCmd) Execute(e *cli.Env) error {
	in, err := c.open(e, &c.Flags, cmp.Or(c.WithComponents, c.Groups), cmp.Or(c.WithMean, c.Weights), c.Mean)
	switch {
	case err != nil:
		return err
	case c.Shape == nil && c.onGrid() && c.WithComponents == "":
		return cli.Usagef("--shape is missing; for data without a layout use --singletons or --groups")
	case c.Diagonals && len(c.Shape) != 2:
		return cli.Usagef("--diagonals needs a shape of two dimensions, not %s", arrayfile.FormatShape(c.Shape))
	case in.Single():
		return runSSPCA[float32](e, c, in)
	}
	return runSSPCA[float64](e, c, in)
}

func runSSPCA[T vec.Float](e *cli.Env, c *sspcaCmd, in *input.File) error {
	data, r := vectorsOf[T](in), results[T]{layout: layoutOf(in)}
	releaseFile(data)
	run := fitSSPCA[T]
	if c.WithComponents != "" {
		run, r.componentNames = encodeSSPCA[T], c.alike.Names()
	}
	m, err := run(e, c, r.file, data.dense)
	if err != nil {
		return err
	}
	r.components, r.codes, r.relativeError = m.Components, m.Codes, m.RelativeError
	r.curve, r.quantity, r.converged = m.Objectives, "objective", m.Converged
	r.telling = func(count int) [][]int { return largestEntries(m.Components, count) }
	r.describe(e)
	if c.Mean != "" {
		if err := r.writeLikeInput(e, c.Mean, vec.NewMatrix(1, len(m.Mean), m.Mean), nil); err != nil {
			return err
		}
	}
	return r.write(e, &c.factorFlags)
}

func fitSSPCA[T vec.Float](e *cli.Env, c *sspcaCmd, file string, data vec.Matrix[T]) (*sspca.Model[T], error) {
	opts, err := sspcaOptions[T](c)
	if err == nil && c.Lambda == nil && c.Zeros == nil {
		opts.Lambda, err = chooseLambda(e, file, data, *c.Rank, opts)
	}
	if err != nil {
		return nil, err
	}
	var finish func()
	opts.Progress, finish = e.Progress("fitting")
	m, err := sspca.Fit(e.Ctx, data, *c.Rank, &opts)
	finish()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	if c.Zeros != nil {
		e.Say("λ = %.4g, found for --zeros %v", m.Lambda, *c.Zeros)
		if factor.MissesZeros(m.Zeros, *c.Zeros) {
			e.Warn("--zeros is %v, but the nearest share that was found for these patterns and data is %.4g", *c.Zeros, m.Zeros)
		}
	}
	describeSSPCA(e, m)
	return m, nil
}

func sspcaOptions[T vec.Float](c *sspcaCmd) (opts sspca.Options[T], err error) {
	opts = sspca.Options[T]{
		Lambda: cli.OrZero(c.Lambda), Zeros: cli.OrZero(c.Zeros),
		Alpha: cli.OrZero(c.Alpha), Diagonals: c.Diagonals, Decay: cli.OrZero(c.Decay), Patterns: cli.OrZero(c.Patterns),
		NonNegative: c.NonNegative, Uncentered: c.Uncentered, Tolerance: c.tolerance(), MaxIterations: cli.OrZero(c.Iterations), Seed: c.Seed,
	}
	if c.Ball == sspca.L1.String() {
		opts.Ball = sspca.L1
	}
	if c.onGrid() {
		opts.Shape = c.Shape
	}
	opts.Weights, err = entryWeights[T](&c.factorFlags)
	if err == nil && c.Groups != "" {
		opts.Groups, err = groupsOf(c.alike)
	}
	return opts, err
}

func groupsOf(file *input.File) ([]sspca.Group, error) {
	weights, err := nonNegativeVectors[float64](file, "a weight must not be negative")
	if err != nil {
		return nil, err
	}
	groups, covered := make([]sspca.Group, weights.Rows), make([]bool, weights.Cols)
	for g := range groups {
		for j, w := range weights.Row(g) {
			if w > 0 {
				groups[g].Index, groups[g].Weights = append(groups[g].Index, j), append(groups[g].Weights, w)
				covered[j] = true
			}
		}
	}
	switch j, names := slices.Index(covered, false), file.EntryNames(); {
	case j < 0:
		return groups, nil
	case names != nil: // matching may have moved the entry
		return nil, fmt.Errorf("%s: entry %q is in no group", file.Name, names[j])
	default:
		return nil, fmt.Errorf("%s: entry %d is in no group", file.Name, j+1)
	}
}

func chooseLambda[T vec.Float](e *cli.Env, file string, data vec.Matrix[T], rank int, opts sspca.Options[T]) (float64, error) {
	var finish func()
	opts.Progress, finish = e.Progress("choosing λ")
	v, err := sspca.CrossValidate(e.Ctx, data, rank, &opts)
	finish()
	if err != nil {
		return 0, fmt.Errorf("%s: %w; --zeros or --lambda skips the cross-validation", file, err)
	}
	cli.Report(e, "lambdas", v.Lambdas)
	cli.Report(e, "validation_errors", v.Errors)
	e.Say("λ = %.3g by cross-validation, from %.3g to %.3g; --zeros sets the size of the patterns", v.Lambda, slices.Min(v.Lambdas), slices.Max(v.Lambdas))
	return v.Lambda, nil
}

func describeSSPCA[T vec.Float](e *cli.Env, m *sspca.Model[T]) {
	var explained float64
	for _, share := range m.ExplainedVariance {
		explained += share
	}
	erased := factor.Erased(m.Components)
	last := m.Iterations - 1
	cli.Report(e, "lambda", m.Lambda)
	cli.Report(e, "objective", m.Objectives[last])
	cli.Report(e, "explained_variance", m.ExplainedVariance)
	cli.Report(e, "patterns", m.Pattern)
	cli.Report(e, "zeros", m.Zeros)
	cli.Report(e, "vanished", erased)
	if m.Lambda > 0 {
		e.Say("the objective ends at %.6g, with a relative error of %.4g%% before the refit without the penalty", m.Objectives[last], 100*m.History[last])
	} else {
		e.Say("the objective ends at %.6g", m.Objectives[last])
	}
	e.Say("the components explain %.4g%% of the variance, and %.4g%% of their entries are zero", 100*explained, 100*m.Zeros)
	if erased > 0 {
		e.Say("%s vanished: λ or the rank is too large for the data", cli.Plural(erased, "component"))
	}
}

// encodeSSPCA returns the model of --with-components, with the data's codes and error.
func encodeSSPCA[T vec.Float](e *cli.Env, c *sspcaCmd, file string, data vec.Matrix[T]) (m *sspca.Model[T], err error) {
	m = &sspca.Model[T]{Components: input.Vectors[T](c.alike), NonNegative: c.NonNegative}
	if c.WithMean != "" {
		m.Mean = input.Vectors[T](c.entries).Data
	}
	m.Codes, err = m.Encode(e.Ctx, data)
	if err == nil {
		centred := factor.Dense("sspca", data)
		centred.Mean = m.Mean
		m.RelativeError, err = factor.RelativeError(centred, m.Codes, m.Components)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return m, nil
}
