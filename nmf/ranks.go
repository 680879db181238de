package nmf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// RankScores is how well fits of some ranks estimate entries that they have not seen.
type RankScores struct {
	Ranks []int
	// Errors has for each rank the norm of its error on the held-out entries, over their own norm.
	Errors []float64
	// Best is the least rank whose error is within one standard error of the least.
	Best int
	// Alike lists the ranks whose errors are that near the least, or within 0.2% of it. If
	// they are many, the curve is flat and the data does not settle the rank.
	Alike []int
}

// ScoreRanks scores each of the ranks by bi-cross-validation (Owen and Perry, 2009). It fits
// four fifths of the rows. Each tenth of the entries of another row is then estimated from
// the code of its other entries. With few rows, several fifths take turns.
//
// The fits follow opts, but have one start and by default a Tolerance of 1e-4. Progress counts them.
func ScoreRanks[T vec.Float](ctx context.Context, data vec.Matrix[T], ranks []int, opts *Options[T]) (*RankScores, error) {
	return scoreRanks(ctx, factor.Dense(pkg, data), ranks, opts)
}

// ScoreRanksSparse is [ScoreRanks] for sparse data, which is never made dense. Its zeros
// are held out like other entries.
func ScoreRanksSparse[T vec.Float](ctx context.Context, data vec.Sparse[T], ranks []int, opts *Options[T]) (*RankScores, error) {
	return scoreRanks(ctx, factor.Sparse(pkg, data), ranks, opts)
}

const (
	rowFolds = 5
	// So many held-out rows tell the ranks apart, and more only take time.
	fewestHeldOut, mostHeldOut = 200, 2000
)

func scoreRanks[T vec.Float](ctx context.Context, in factor.Input[T], ranks []int, opts *Options[T]) (*RankScores, error) {
	given := *cmp.Or(opts, new(Options[T]))
	if len(ranks) == 0 || given.Start.Rows > 0 {
		return nil, fault.New(ErrParameter, "nmf: scoring needs some ranks, and takes no Start")
	}
	given.Tolerance, given.Starts = cmp.Or(given.Tolerance, 1e-4), 1
	o, err := resolve(&in, 1, &given)
	if err != nil {
		return nil, err
	}
	rows, cols := in.Dims()
	heldOut := min((rows+rowFolds-1)/rowFolds, mostHeldOut)
	most := min(rows-heldOut, cols-1)
	if k := slices.IndexFunc(ranks, func(rank int) bool { return rank < 1 || rank > most }); k >= 0 {
		return nil, fault.Parameter(pkg, "a rank to score", ranks[k], fmt.Sprintf("from 1 to %d for %d vectors of length %d, of which some are held out", most, rows, cols))
	}
	if err := factor.CheckMemory(in, slices.Max(ranks), 7); err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(o.Seed, math.MaxUint64))
	order, judge := random.Perm(rows), newJudge(in, random)
	folds := min((fewestHeldOut+heldOut-1)/heldOut, (rows+heldOut-1)/heldOut)
	progress, misfits := o.Progress, make([][]float64, len(ranks)) // of each held-out row
	o.Progress = func(int, int) {}
	for fold := range folds {
		from, to := fold*heldOut, min((fold+1)*heldOut, rows)
		data, err := factor.NewData(in.Only(slices.Sorted(slices.Values(slices.Concat(order[:from], order[to:])))))
		if err != nil {
			return nil, err
		}
		for k, rank := range ranks {
			p, err := newProblem(data, rank, o)
			if err != nil {
				return nil, err
			}
			m, err := p.fit(ctx, 0)
			if err != nil {
				return nil, err
			}
			if misfits[k], err = judge.appendMisfits(ctx, misfits[k], m.Components, order[from:to]); err != nil {
				return nil, err
			}
			progress(fold*len(ranks)+k+1, folds*len(ranks))
		}
	}
	return compareRanks(ranks, misfits, judge.squares(order[:min(folds*heldOut, rows)])), nil
}

// compareRanks takes each rank's squared errors on the held-out rows, whose own squares are given.
func compareRanks(ranks []int, misfits [][]float64, squares float64) *RankScores {
	// Relative errors this near are not told apart by fits that stop at a tolerance.
	const flat, negligible = 0.002, 1e-3
	s := &RankScores{Ranks: slices.Clone(ranks), Best: math.MaxInt}
	for _, each := range misfits {
		s.Errors = append(s.Errors, math.Sqrt(floats.Sum(each)/cmp.Or(squares, 1)))
	}
	least, excess := floats.MinIdx(s.Errors), make([]float64, len(misfits[0]))
	for k, rank := range ranks {
		mean, deviation := stat.PopMeanStdDev(floats.SubTo(excess, misfits[k], misfits[least]), nil)
		near := k == least || mean <= deviation/math.Sqrt(float64(len(excess))) || s.Errors[k] <= negligible
		if near {
			s.Best = min(s.Best, rank)
		}
		if near || s.Errors[k] <= s.Errors[least]*(1+flat) {
			s.Alike = append(s.Alike, rank)
		}
	}
	return s
}
