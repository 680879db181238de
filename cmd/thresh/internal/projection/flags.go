package projection

import (
	"cmp"
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
)

type projectCommand struct {
	Input    string   `arg:"" name:"in" help:"A matrix file, FILE:NAME for one array of several, or - for standard input."`
	Sparsity *float64 `placeholder:"S" help:"The mean Hoyer sparsity to reach, from 0 (dense) to 1 (one entry a vector)."`
	Simplex  *float64 `placeholder:"SUM" help:"Make each vector non-negative, with this sum. An entry of -Inf is masked, and becomes 0."`
	Limit    *float64 `placeholder:"L" help:"With --simplex, allow no entry over this."`
	L1Ball   *float64 `name:"l1-ball" placeholder:"R" help:"Make the magnitudes of each vector add up to at most this."`
	TopK     *int     `name:"top-k" placeholder:"K" help:"Keep the K largest magnitudes of each vector. With --simplex, allow at most K non-zeros."`
	Output   string   `short:"o" placeholder:"OUT" help:"Where to write: .csv, .tsv, .npy or .mtx. The default is CSV on standard output."`

	Weights     string `placeholder:"FILE" help:"With --sparsity, remove heavy entries first. One vector of weights for all, or one for each."`
	Relative    bool   `help:"With --sparsity, treat all vectors as equally long, so that small ones are not made sparser."`
	Each        bool   `help:"With --sparsity, give every vector exactly that, even if it makes it denser."`
	NonNegative bool   `help:"With --sparsity, allow no negative entry in the result."`
	input.MatchFlags
}

func (*projectCommand) Help() string {
	return `Give one of --sparsity, --simplex, --l1-ball and --top-k. With --sparsity each vector finds its own sparsity, and their mean is S. The others take each vector on its own. Data that meets the target comes back as it is. A header and labels are kept in CSV and TSV.

Examples:

  thresh project testdata/example.csv --sparsity 0.8 -o sparse.csv
  thresh project testdata/example.csv --simplex 1 --limit 0.4`
}

// check refuses values out of range, and flags that do not go together.
func (c *projectCommand) check() error {
	return cmp.Or(
		cli.Share("--sparsity", c.Sparsity),
		cli.NotNegative("--simplex", c.Simplex),
		cli.NotNegative("--limit", c.Limit),
		cli.NotNegative("--l1-ball", c.L1Ball),
		cli.AtLeast("--top-k", c.TopK, 0),
		c.checkTarget(),
		c.checkSimplex(),
		c.checkSparsity(),
		c.NeedsPartner(c.Weights != "", "--weights"),
	)
}

// given returns name in a list if the flag was given.
func given(name string, is bool) []string {
	if is {
		return []string{name}
	}
	return nil
}

func (c *projectCommand) checkTarget() error {
	targets := slices.Concat(
		given("--sparsity", c.Sparsity != nil),
		given("--simplex", c.Simplex != nil),
		given("--l1-ball", c.L1Ball != nil),
		given("--top-k", c.TopK != nil && c.Simplex == nil),
	)
	switch {
	case len(targets) == 0:
		return cli.Usagef("give one of --sparsity, --simplex, --l1-ball and --top-k (see thresh project --help)")
	case len(targets) > 1:
		return cli.Usagef("%s and %s cannot be combined: each is a projection of its own", targets[0], targets[1])
	}
	return nil
}

// checkSimplex checks the flags that narrow a simplex.
func (c *projectCommand) checkSimplex() error {
	positive := cli.OrZero(c.Simplex) > 0
	switch {
	case c.Limit != nil && c.Simplex == nil:
		return cli.Usagef("--limit needs --simplex")
	case c.Limit != nil && c.TopK != nil:
		return cli.Usagef("--limit and --top-k cannot be combined: a simplex takes one or the other")
	case positive && c.Limit != nil && *c.Limit == 0:
		return cli.Usagef("--limit 0 leaves nothing to add up to %v", *c.Simplex)
	case positive && c.TopK != nil && *c.TopK == 0:
		return cli.Usagef("--top-k 0 leaves nothing to add up to %v", *c.Simplex)
	}
	return nil
}

// checkSparsity checks the flags that belong to --sparsity.
func (c *projectCommand) checkSparsity() error {
	options := slices.Concat(
		given("--weights", c.Weights != ""),
		given("--relative", c.Relative),
		given("--each", c.Each),
		given("--non-negative", c.NonNegative),
	)
	switch {
	case c.Sparsity == nil && len(options) > 0:
		return cli.Usagef("%s goes only with --sparsity", options[0])
	case c.Each && c.Weights != "":
		return cli.Usagef("--each and --weights cannot be combined: weights belong to the grouped projection")
	case c.Each && c.Relative:
		return cli.Usagef("--each and --relative cannot be combined: with --each no vector affects another")
	}
	return nil
}
