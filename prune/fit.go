package prune

import (
	"context"
	"errors"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Calibration is what [Fit] needs to know of a layer's inputs X and of its wanted
// outputs Y. Both have a row for each sample, or for each patch of a convolution,
// and the columns of X are in the order of a unit's weights. Y excludes the bias.
type Calibration[T vec.Float] struct {
	// H is XᵀX. For a grouped convolution it is the groups' matrices, one under
	// another; the units then form as many groups of equal size, in order.
	H vec.Matrix[T]
	// G is YᵀX, with a row for each unit. Left zero, Y is the layer's own output.
	G vec.Matrix[T]
	// Importance multiplies each unit's squared error, so that units that matter
	// more keep more weights. Nil means all equal.
	Importance []T
	// Samples is the number of rows of X, or 0 if unknown. It sets the default
	// damping.
	Samples int
	// MeanX and MeanY are the means of the columns of X and Y, or nil. With them
	// the fit has an intercept: see [FitResult.Bias]. H and G are still the plain
	// products. They need Samples, and MeanY goes with G.
	MeanX, MeanY []T
}

// FitOptions are the settings of [Fit], [FitPattern] and [FitInputs]. Nil means
// the defaults.
type FitOptions struct {
	// Damping pulls the result toward the given weights, which settles what the
	// samples leave open. Input j gets the ridge Damping·max(Hⱼⱼ, the median Hⱼⱼ).
	// The default is half the inputs per sample, kept from 0.001 to 0.1.
	Damping float64
	// Progress is called after each step, on the caller's goroutine.
	Progress func(done, total int)
	// Sections, for [FitInputs], splits the runs into so many equal stretches, each
	// of which keeps the same number: as the heads that share a key and a value must.
	Sections int
}

// FitResult describes the layer Z that was written.
type FitResult struct {
	// Zeros is the number of its weights that are zero.
	Zeros int
	// RelativeError is ‖X·(Z − D)ᵀ‖ / ‖X·Dᵀ‖, or 0 if the outputs are all zero. D is
	// the given layer or, with G, the damped fit to Y that has no zeros.
	RelativeError float64
	// Damping is the one used. It is raised, tenfold at a time, if H is so near
	// singular that its rounding errors outweigh the ridge.
	Damping float64

	bias *[]float64 // behind a pointer, so that results can be compared
}

// Bias returns what to add to each unit's bias, or nil if the calibration had no
// means. With an intercept, RelativeError is of the outputs less their means.
func (r FitResult) Bias() []float64 {
	if r.bias == nil {
		return nil
	}
	return *r.bias
}

// Fit writes to dst a layer with the share zeros of its weights at +0, and the
// others refitted so that its outputs on the calibration samples stay near the
// wanted ones. It seeks the Z that minimizes ½·tr(ZHZᵀ) − tr(GZᵀ), plus a small
// ridge toward src.
//
// The count of zeros is that of [Cut]: no unit is emptied, and the zeros of src
// stay and count. H may be singular. An H that is plainly not positive
// semidefinite is an [ErrParameter].
func Fit[T vec.Float](ctx context.Context, dst, src []T, shape []int, c Calibration[T], zeros float64, opts *FitOptions) (FitResult, error) {
	whole := span{0, vectors(src, shape, ByUnit).Cols, 1}
	return fit(ctx, dst, src, shape, c, opts, rule[T]{
		cut: func(z []T) error {
			_, err := Cut(z, z, shape, zeros)
			return err
		},
		rivals: func(int) span { return whole },
		shared: true,
	})
}

// FitPattern is [Fit] for the n:m pattern of [MaskPattern]: of every m
// consecutive inputs a unit keeps n, or fewer where src has too many zeros.
func FitPattern[T vec.Float](ctx context.Context, dst, src []T, shape []int, c Calibration[T], n, m int, opts *FitOptions) (FitResult, error) {
	area := vectors(src, shape, ByUnit).Cols / max(shape[1], 1)
	mask := make([]T, len(src))
	return fit(ctx, dst, src, shape, c, opts, rule[T]{
		cut: func(z []T) error {
			if err := MaskPattern(mask, z, shape, n, m); err != nil {
				return err
			}
			Apply(z, z, mask)
			return nil
		},
		rivals: func(j int) span {
			start := j - j%(m*area) + j%area
			return span{start, start + (m-1)*area + 1, area}
		},
	})
}

// rule says which supports a layer may have.
type rule[T vec.Float] struct {
	cut    func(z []T) error // keeps the largest entries that it may, in place
	rivals func(j int) span  // the weights of a unit that may take the place of j
	shared bool              // a unit may hand a place to another
}

// span is the indices from start up to end, step apart.
type span struct{ start, end, step int }

// The limits of the default damping. Rounding in a float32 H of a few thousand
// inputs moves its scaled eigenvalues by up to about a tenth of the least.
const leastDamping, mostDamping = 0.001, 0.1

func fit[T vec.Float](ctx context.Context, dst, src []T, shape []int, c Calibration[T], opts *FitOptions, rule rule[T]) (FitResult, error) {
	kernel.NeedPair("prune", dst, src)
	w := vectors(src, shape, ByUnit)
	o, err := c.settings(w, opts)
	if err != nil {
		return FitResult{}, err
	}
	// A cut by magnitude checks the weights and the rule, and gives the count.
	trial := w.Clone()
	if err := rule.cut(trial.Data); err != nil {
		return FitResult{}, err
	}
	zeros := countZeros(trial.Data)
	if zeros == len(src) || zeros == countZeros(src) && c.G.Data == nil {
		copy(dst, src)
		return FitResult{Zeros: zeros, Damping: o.Damping, bias: c.intercept(w, w)}, nil
	}
	return solve(ctx, dst, w, c, o, func(p *problem[T]) (z, mask vec.Matrix[T], err error) {
		return p.sparsify(ctx, rule, o.Progress)
	})
}

// solve writes to dst the layer that a method finds for the problem in standard form.
func solve[T vec.Float](ctx context.Context, dst []T, w vec.Matrix[T], c Calibration[T], o FitOptions, method func(*problem[T]) (z, mask vec.Matrix[T], err error)) (FitResult, error) {
	centred, err := c.centred()
	if err != nil {
		return FitResult{}, err
	}
	for damping := o.Damping; ; damping = min(10*damping, mostDamping) {
		if err := ctx.Err(); err != nil {
			return FitResult{}, err
		}
		var z, mask vec.Matrix[T]
		p, err := newProblem(w, centred, damping)
		if err == nil {
			z, mask, err = method(p)
		}
		if errors.Is(err, errIndefinite) && damping < mostDamping {
			continue
		}
		if err != nil {
			return FitResult{}, err
		}
		relativeError := p.relativeError(z)
		if err := p.unscale(z, mask); err != nil {
			return FitResult{}, err
		}
		result := FitResult{countZeros(z.Data), relativeError, damping, c.intercept(w, z)}
		copy(dst, z.Data)
		return result, nil
	}
}

// sparsify chooses a support, and then the weights on it.
func (p *problem[T]) sparsify(ctx context.Context, rule rule[T], progress func(done, total int)) (z, mask vec.Matrix[T], err error) {
	done, total := 0, p.stages()*stageSteps+1
	stepDone := func() error {
		done++
		if progress != nil {
			progress(done, total)
		}
		return ctx.Err()
	}
	z, err = p.alternate(rule, stepDone)
	if err != nil {
		return z, mask, err
	}
	mask = support(z)
	if p.exchangeable(mask) {
		err = p.exchange(ctx, z, mask, rule)
	} else {
		err = p.refit(ctx, z, mask)
	}
	if err != nil {
		return z, mask, err
	}
	return z, mask, stepDone()
}

// settings checks the calibration and the options, and fills in the defaults.
func (c Calibration[T]) settings(w vec.Matrix[T], opts *FitOptions) (o FitOptions, err error) {
	if opts != nil {
		o = *opts
	}
	if err := c.check(w); err != nil {
		return o, err
	}
	if err := fault.NonNegative("prune", "the damping", o.Damping); err != nil {
		return o, err
	}
	if o.Damping == 0 {
		o.Damping = c.defaultDamping()
	}
	return o, fault.NonNegative("prune", "the number of sections", o.Sections)
}

// defaultDamping grows with the inputs per sample, as does the variance of the
// eigenvalues of a sample correlation matrix.
func (c Calibration[T]) defaultDamping() float64 {
	if c.Samples == 0 {
		return leastDamping
	}
	return min(max(float64(c.H.Cols)/float64(c.Samples)/2, leastDamping), mostDamping)
}

// check panics if c does not fit the layer w, and reports a bad value.
func (c Calibration[T]) check(w vec.Matrix[T]) error {
	if len(w.Data) == 0 {
		return nil
	}
	groups := c.H.Rows / w.Cols
	if c.H.Cols != w.Cols || groups < 1 || c.H.Rows%w.Cols != 0 || w.Rows%groups != 0 {
		panic(fmt.Sprintf("prune: H is %d×%d, for %d units of %d weights", c.H.Rows, c.H.Cols, w.Rows, w.Cols))
	}
	if (c.G.Data != nil || c.G.Rows != 0) && (c.G.Rows != w.Rows || c.G.Cols != w.Cols) {
		panic(fmt.Sprintf("prune: G is %d×%d, for %d units of %d weights", c.G.Rows, c.G.Cols, w.Rows, w.Cols))
	}
	if c.Importance != nil {
		kernel.NeedLength("prune", len(c.Importance), w.Rows)
	}
	if err := finiteRows("H", c.H); err != nil {
		return err
	}
	if err := finiteRows("G", c.G); err != nil {
		return err
	}
	for j := range c.H.Rows {
		if d := c.H.Row(j)[j%w.Cols]; d < 0 {
			return fault.Parameter("prune", fmt.Sprintf("the diagonal entry of row %d of H", j), float64(d), "a sum of squares")
		}
	}
	for i, v := range c.Importance {
		if err := fault.NonNegative("prune", fmt.Sprintf("the importance of unit %d", i), float64(v)); err != nil {
			return err
		}
	}
	if err := fault.NonNegative("prune", "the number of samples", c.Samples); err != nil {
		return err
	}
	return c.checkMeans(w)
}

func finiteRows[T vec.Float](name string, m vec.Matrix[T]) error {
	for i := range m.Rows {
		if !(float64(vec.MaxAbs(m.Row(i))) <= kernel.Largest[T]()) {
			return fault.Finite("prune", fmt.Sprintf("row %d of %s", i, name), m.Row(i))
		}
	}
	return nil
}

func countZeros[T vec.Float](x []T) int {
	zeros := 0
	for _, v := range x {
		if v == 0 {
			zeros++
		}
	}
	return zeros
}
