package factorization

import (
	"fmt"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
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
	Sparsity *float64 `placeholder:"S" help:"The mean sparsity of the components, from 0 to 1. The default is no constraint."`
	Method   string   `enum:"auto,ahals,nenmf,psnmf,cpsnmf,wsnmf,l1ahals" default:"auto" placeholder:"NAME" help:"Without --sparsity: ahals (the default) or nenmf. With it: psnmf (the default), cpsnmf or l1ahals. With --weights too: wsnmf."`
	factorFlags
}

func (*nmfCmd) Help() string {
	return `Finds codes and components without a negative entry so that IN ≈ codes × components. Each component has unit length.

Examples:

  thresh nmf testdata/bars.csv --rank 8 --sparsity 0.57 --components parts.csv --shape 8x8 --picture parts.png
  thresh nmf testdata/bars.csv --with-components parts.csv --codes codes.csv`
}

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
	if err := c.validate(givenFlag{"sparsity", c.Sparsity != nil}, givenFlag{"method", c.method() != nmf.Auto}); err != nil {
		return err
	}
	method := c.method()
	free := method == nmf.AHALS || method == nmf.NeNMF
	if err := cli.Share("--sparsity", c.Sparsity); err != nil {
		return err
	}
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
	in, err := c.open(e, c.WithComponents, c.Weights)
	if err != nil {
		return err
	}
	if in.Single() {
		return runNMF[float32](e, c, in)
	}
	return runNMF[float64](e, c, in)
}

func runNMF[T vec.Float](e *cli.Env, c *nmfCmd, in *input.File) error {
	data, err := nonNegativeVectors[T](in, "nmf needs data without negative entries")
	if err != nil {
		return err
	}
	if c.WithComponents != "" {
		return encodeNMF(e, c, in, data)
	}
	opts := nmf.Options[T]{Sparsity: cli.OrZero(c.Sparsity), Method: c.method(), Tolerance: cli.OrZero(c.Tolerance), MaxIterations: cli.OrZero(c.Iterations), Seed: c.Seed}
	if opts.Weights, err = entryWeights[T](&c.factorFlags); err != nil {
		return err
	}
	var finish func()
	opts.Progress, finish = e.Progress("fitting")
	m, err := nmf.Fit(e.Ctx, data, *c.Rank, &opts)
	if finish(); err != nil {
		return fmt.Errorf("%s: %w", in.Name, err)
	}
	cli.Report(e, "method", m.Method.String())
	cli.Report(e, "sparsity", m.Sparsity)
	if m.Method == nmf.WSNMF {
		e.Say("%v: mean weighted sparsity %.6g", m.Method, m.Sparsity)
	} else {
		e.Say("%v: mean sparsity %.6g", m.Method, m.Sparsity)
	}
	return factors[T]{m.Components, m.Codes, m.RelativeError, m.History, m.Converged}.write(e, &c.factorFlags, in)
}

func encodeNMF[T vec.Float](e *cli.Env, c *nmfCmd, in *input.File, data vec.Matrix[T]) error {
	components, err := nonNegativeVectors[T](c.alike, "the components of nmf have no negative entries")
	if err != nil {
		return err
	}
	m := nmf.Model[T]{Components: components}
	codes, err := m.Encode(e.Ctx, data)
	if err != nil {
		return fmt.Errorf("%s: %w", in.Name, err)
	}
	relative, err := factor.RelativeError(factor.Dense("nmf", data), codes, components)
	if err != nil {
		return fmt.Errorf("%s: %w", in.Name, err)
	}
	return factors[T]{components: m.Components, codes: codes, relativeError: relative}.write(e, &c.factorFlags, in)
}
