package projection

import (
	"errors"
	"fmt"
	"math"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/cmd/thresh/internal/summary"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// set returns the set that the flags name, if --sparsity is not among them.
func (c *projectCommand) set() project.Set {
	switch {
	case c.Limit != nil:
		return project.CappedSimplex(*c.Simplex, *c.Limit)
	case c.Simplex != nil && c.TopK != nil:
		return project.SparseSimplex(*c.Simplex, *c.TopK)
	case c.Simplex != nil:
		return project.Simplex(*c.Simplex)
	case c.L1Ball != nil:
		return project.L1Ball(*c.L1Ball)
	}
	return project.TopK(*c.TopK)
}

// projectOntoSet projects every vector of in onto the set, in place.
func projectOntoSet[T vec.Float](e *cli.Env, c *projectCommand, in *input.File) error {
	m, onto := arrayfile.Matrix[T](in.Array), project.Rows[T]
	if in.ByColumn {
		onto = project.Cols[T]
	}
	if err := onto(m, m, c.set()); err != nil {
		return setError[T](c, in, err)
	}
	vectors := input.Vectors[T](in)
	mean, _, _, skipped := metric.Sparsities(vectors, nil)
	if skipped < vectors.Rows {
		e.Say("sparsity: mean %.6f", mean)
	}
	summary.Sparsity(e, vectors, mean, skipped)
	return e.Ctx.Err()
}

// setError words the library's error for the file.
func setError[T vec.Float](c *projectCommand, in *input.File, err error) error {
	switch {
	case errors.Is(err, project.ErrParameter) && c.Limit != nil:
		return fmt.Errorf("%s: vectors of length %d are too short %s", in.Name, in.Length(), c.toReachSum())
	case errors.Is(err, project.ErrOverflow) && c.Simplex != nil:
		return fmt.Errorf("%s: --simplex %v gives an entry too large for the file's type", in.Name, *c.Simplex)
	case errors.Is(err, project.ErrNotFinite):
		return maskError[T](c, in, fault.PlacesOf(err)["vector"])
	}
	return projectionError(in, err)
}

// maskError says why vector i, which has entries that are not finite, has no
// projection onto a simplex.
func maskError[T vec.Float](c *projectCommand, in *input.File, i int) error {
	unmasked := 0
	for j, v := range input.Vectors[T](in).Row(i) {
		switch x := float64(v); {
		case math.IsNaN(x) || math.IsInf(x, 1):
			return fmt.Errorf("%s: %v is neither a finite number nor -Inf, which masks an entry", in.EntryPlace(i, j), x)
		case !math.IsInf(x, -1):
			unmasked++
		}
	}
	vector := "the row that starts here"
	if in.ByColumn {
		vector = "the column that starts here"
	}
	if unmasked == 0 {
		return fmt.Errorf("%s: every entry of %s is -Inf", in.EntryPlace(i, 0), vector)
	}
	return fmt.Errorf("%s: all but %d of the entries of %s are -Inf, which leaves too few %s", in.EntryPlace(i, 0), unmasked, vector, c.toReachSum())
}

func (c *projectCommand) toReachSum() string {
	return fmt.Sprintf("to add up to %v with no entry over %v", cli.OrZero(c.Simplex), cli.OrZero(c.Limit))
}
