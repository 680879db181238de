package sspca

import (
	"context"
	"math"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/vec"
)

const (
	// A trial is about as long as a fit. No trial starts once the search has taken
	// searchFits times its longest, so the whole takes about three fits.
	searchFits = 2.3
	// The first guess at λ. On faces and spectra, the log-odds of a zero rise by about
	// typicalSlope for a unit of log λ, and are even near e^typicalEven of the balance.
	typicalSlope = 1.0
	typicalEven  = -2.8
)

// zerosSlack is just under the tolerance, so that rounding cannot break the promise.
func (s *solver[T]) zerosSlack() float64 { return 0.99 * factor.ZerosTolerance(s.opts.Zeros) }

// usualSlack is zerosSlack up to 90% zeros, and the resolution of the search for λ.
const usualSlack = 0.0099

// trial is the end of a descent under one λ.
type trial[T vec.Float] struct {
	lambda, zeros float64
	erased        int // components
	path          path
	u, v          vec.Matrix[T]
}

// dial seeks the λ for a share of zeros. A group that has become zero stays so
// under a lower λ, so the target is approached from below: each trial starts warm
// from the last that had too few zeros, and is given up once it has too many.
type dial[T vec.Float] struct {
	*solver[T]
	kept, next trial[T] // the latest without too many zeros, at first the start; and room for another
	slope      float64  // of the log-odds in log λ, between the last two that were kept
	over       float64  // the least λ that gave too many

	spent, longest int // iterations in all, and in one trial, with their refits
}

// dialZeros leaves the solver at factors whose refit has about Options.Zeros, and
// returns their λ and path.
func (s *solver[T]) dialZeros(ctx context.Context) (lambda float64, p path, err error) {
	d := dial[T]{solver: s, slope: typicalSlope, over: math.Inf(1)}
	d.kept = trial[T]{path: s.restart(), u: factor.Clone(s.u), v: factor.Clone(s.v)}
	d.next = trial[T]{u: factor.Clone(s.u), v: factor.Clone(s.v)}
	if err := d.search(ctx); err != nil {
		return 0, p, err
	}
	// Zeros come in jumps as λ rises, and the target may lie inside one.
	if d.kept.lambda > 0 && d.kept.zeros < s.opts.Zeros-s.zerosSlack() {
		err = d.raiseCuts(ctx)
	}
	s.moveTo(d.kept.u, d.kept.v)
	return d.kept.lambda, d.kept.path, err
}

// search moves d.kept to the target, or as near under it as it gets in time.
func (d *dial[T]) search(ctx context.Context) error {
	// Below this share of the balance, a penalty is lost beside the tolerance.
	const faintest = 1e-6
	balance, target := d.balance(), d.opts.Zeros
	for lambda := balance * math.Exp(typicalEven+logOdds(target)/typicalSlope); lambda > faintest*balance; lambda = d.nextLambda() {
		if err := d.try(ctx, lambda, target+d.zerosSlack()); err != nil {
			return err
		}
		if d.kept.lambda > 0 && d.finished() {
			return nil
		}
	}
	return d.try(ctx, 0, 1) // the data has too many zeros without a penalty
}

// finished reports that the kept trial is on the target, or that no other should be made.
func (d *dial[T]) finished() bool {
	// At the typical slope, zeros change by at most a quarter of the change in log λ.
	// A bracket narrower than this holds a jump, or it would hold the target.
	const narrowest = 4 * usualSlack / typicalSlope
	return d.kept.zeros >= d.opts.Zeros-usualSlack || float64(d.spent) >= searchFits*float64(d.longest) ||
		math.Log(d.over/d.kept.lambda) < narrowest
}

// nextLambda is a secant step on the log-odds, kept well inside the bracket.
func (d *dial[T]) nextLambda() float64 {
	const longestStep = 1.6 // in log λ: a factor of five
	if d.kept.lambda == 0 {
		// The more time is gone, the more it matters that the next trial is kept.
		return d.over * math.Exp(-longestStep/2*math.Pow(float64(d.spent)/float64(d.longest), 2))
	}
	step := (logOdds(d.opts.Zeros-d.zerosSlack()/2) - logOdds(d.kept.zeros)) / d.slope
	return d.kept.lambda * math.Exp(min(step, longestStep, 0.7*math.Log(d.over/d.kept.lambda)))
}

// logOdds keeps shares near 0 and 1 finite, at about the resolution of the dial.
func logOdds(share float64) float64 {
	share = min(max(share, usualSlack/4), 1-usualSlack/4)
	return math.Log(share / (1 - share))
}

// try descends from d.kept, and takes its place unless the zeros pass most.
func (d *dial[T]) try(ctx context.Context, lambda, most float64) error {
	const checkEvery = 4 // iterations; counting the zeros costs a fifth of one
	d.moveTo(d.kept.u, d.kept.v)
	t := &d.next
	t.lambda, t.path = lambda, path{limit: d.kept.path.limit}
	err := d.descend(ctx, &t.path, d.strength(lambda), func() (stop bool) {
		d.spent++
		d.opts.Progress(d.spent, max(d.spent, 4*min(d.opts.MaxIterations, math.MaxInt/4)))
		return d.spent%checkEvery == 0 && d.shareOutside() > most
	})
	if err != nil {
		return err
	}
	d.spent += refits
	d.longest = max(d.longest, len(t.path.misfits)+refits)
	factor.Copy(t.u, d.u)
	factor.Copy(t.v, d.v)
	t.zeros, err = d.finishedZeros(ctx, t)
	if err != nil {
		return err
	}
	// To erase a component is no way to make it sparse, unless a weaker penalty does so too.
	t.erased = factor.Erased(d.v)
	tooStrong := t.erased > d.kept.erased && lambda > 0 && (d.kept.lambda > 0 || math.IsInf(d.over, 1))
	if t.zeros > most || tooStrong {
		d.over = lambda
		return nil
	}
	if d.kept.lambda > 0 {
		slope := (logOdds(t.zeros) - logOdds(d.kept.zeros)) / math.Log(lambda/d.kept.lambda)
		d.slope = max(slope, typicalSlope/2)
	}
	d.kept, d.next = d.next, d.kept
	return nil
}

// finishedZeros returns the share of zeros that a model made from t would have.
func (d *dial[T]) finishedZeros(ctx context.Context, t *trial[T]) (float64, error) {
	d.moveTo(t.u, t.v)
	err := d.finish(ctx, t.lambda > 0)
	return zeroShare(d.v), err
}
