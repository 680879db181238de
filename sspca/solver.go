package sspca

import (
	"context"
	"slices"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

const (
	sweeps   = 5   // the paper's Tᵤ and Tᵥ
	slowdown = 0.1 // ends the sweeps early; see factor.Descent
	// leastGain is the shrinkage at which an entry becomes zero, not denormal.
	leastGain = 1e-10
)

// solver is the paper's Algorithm 1 on one set of rows. Its objective is the
// paper's (2) times np, in the units of data.X:
//
//	½‖X − uᵀv‖² + strength·Σ Ω^α(class of v).
type solver[T vec.Float] struct {
	opts Options[T]
	data *factor.Data[T]
	mean []T

	u, v           vec.Matrix[T] // the codes, transposed, and the components
	uGram, vGram   vec.Matrix[T]
	vx, ux         vec.Matrix[T] // v·Xᵀ and u·X
	gain           vec.Matrix[T] // of each entry in the update of v
	startU, startV vec.Matrix[T]

	penalties []*penalty[T] // one for each worker
	omega     []float64     // of each class
	limited   bool          // a class has had less than the full strength
	cuts      []float64     // of each class: the norm of a group that the refit cuts; see negligible

	line, coefficients []T // scratch for the update of u
	offsets            []int
}

// newSolver returns a solver that stands at its starting point. Its copy of the
// data takes the memory of old, which may be nil.
func newSolver[T vec.Float](ctx context.Context, old *factor.Data[T], data factor.Input[T], rank int, o Options[T]) (*solver[T], error) {
	n, p := data.Dims()
	s := &solver[T]{
		opts: o, cuts: slices.Repeat([]float64{negligible}, o.Patterns), mean: make([]T, p), omega: make([]float64, o.Patterns),
		u: factor.New[T](rank, n), vx: factor.New[T](rank, n), uGram: factor.New[T](rank, rank),
		v: factor.New[T](rank, p), ux: factor.New[T](rank, p), vGram: factor.New[T](rank, rank),
		gain: factor.New[T](rank, p), line: make([]T, n), coefficients: make([]T, rank),
	}
	for k := range rank {
		s.offsets = append(s.offsets, k*s.u.Stride)
	}
	for range min(parallel.Workers(rank*p, 1<<14), o.Patterns) {
		s.penalties = append(s.penalties, newPenalty(&o, p))
	}
	if !o.Uncentered {
		meanRow(s.mean, data)
	}
	var err error
	data.Mean = s.mean
	s.data, err = factor.NewDataIn(old, data)
	if err != nil {
		return nil, err
	}
	return s, s.start(ctx)
}

// meanRow sums the differences from the first row, so that the mean of a
// constant column is exact.
func meanRow[T vec.Float](dst []T, data factor.Input[T]) {
	rows, cols := data.Dims()
	_, first := data.Stored(0)
	sums, share := make([]float64, cols), 1/float64(rows)
	for i := range rows {
		_, row := data.Stored(i)
		for j, v := range row {
			sums[j] += (float64(v) - float64(first[j])) * share
		}
	}
	for j, sum := range sums {
		dst[j] = T(float64(first[j]) + sum)
	}
}

// classStart returns the first component of a class. A class's are consecutive.
func (s *solver[T]) classStart(class int) int { return class * s.v.Rows / s.opts.Patterns }

func (s *solver[T]) class(m vec.Matrix[T], class int) vec.Matrix[T] {
	return m.Slice(s.classStart(class), s.classStart(class+1), 0, m.Cols)
}

// strength converts the paper's λ to the solver's units.
func (s *solver[T]) strength(lambda float64) float64 {
	return min(lambda/s.data.Unit*float64(s.data.Rows)*float64(s.data.Cols), 1e100)
}

// iterate updates u, η and v, and returns ‖X − uᵀv‖².
func (s *solver[T]) iterate(strength, limit float64) (misfit float64, err error) {
	if err := s.updateCodes(); err != nil {
		return 0, err
	}
	s.updateGains(strength, limit)
	s.updateComponents()
	return s.data.Misfit(s.u, s.v, factor.Inner(s.ux, s.v), s.uGram, s.vGram), nil
}

// updateCodes is block coordinate descent on the rows of u: the paper's (5).
func (s *solver[T]) updateCodes() error {
	s.data.Correlate(s.vx, s.v)
	var first float64
	for sweep := range sweeps {
		var moved float64
		for k := range s.u.Rows {
			if !s.bestCodes(s.line, k) {
				continue
			}
			if err := s.constrain(s.line); err != nil {
				return err
			}
			row := s.u.Row(k)
			vec.Axpy(row, -1, s.line, row)
			moved += float64(vec.Dot(row, row))
			copy(row, s.line)
		}
		if sweep == 0 {
			first = moved
		}
		if moved <= slowdown*slowdown*first {
			break
		}
	}
	vec.Gram(s.uGram, s.u)
	return nil
}

// bestCodes sets dst to the best row k of u without a constraint, unless the
// component has vanished.
func (s *solver[T]) bestCodes(dst []T, k int) bool {
	energy := s.vGram.Row(k)[k]
	if energy == 0 {
		return false
	}
	vec.Scale(dst, 1/energy, s.vx.Row(k))
	vec.Scale(s.coefficients, -1/energy, s.vGram.Row(k))
	s.coefficients[k] = 0
	active.Fused[T]().Combine(dst, s.coefficients, s.u.Data, s.offsets)
	return true
}

// constrain projects one component's codes onto their ball.
func (s *solver[T]) constrain(codes []T) error {
	if s.opts.NonNegative {
		active.Fused[T]().Rectify(codes, codes)
	}
	if s.opts.Ball == L1 {
		return hoyer.ProjectL1Ball(codes, codes, 1)
	}
	if norm := factor.Norm(codes); norm > 1 {
		vec.Scale(codes, T(1/norm), codes)
	}
	return nil
}

// energy returns Σ‖u[k]‖²·‖v[k]‖² over a class.
func (s *solver[T]) energy(class int) (sum float64) {
	for k := s.classStart(class); k < s.classStart(class+1); k++ {
		sum += float64(s.uGram.Row(k)[k]) * float64(s.vGram.Row(k)[k])
	}
	return sum
}

// updateGains is the update of η. What it means for v is a gain for each entry,
// 1/(‖u[k]‖² + strength/ζ).
func (s *solver[T]) updateGains(strength, limit float64) {
	parallel.For(len(s.penalties), s.opts.Patterns, func(worker, class int) {
		omega, curvature := s.penalties[worker].majorize(s.class(s.v, class))
		s.omega[class] = omega
		allowed := strength
		if omega > 0 {
			allowed = min(strength, limit*s.energy(class)/omega)
		}
		for k := s.classStart(class); k < s.classStart(class+1); k++ {
			if s.energy(class) <= s.vanishing() {
				clear(s.gain.Row(k))
			} else {
				setGains(s.gain.Row(k), float64(s.uGram.Row(k)[k]), allowed, curvature)
			}
		}
	})
	s.limited = false
	for class, omega := range s.omega {
		s.limited = s.limited || strength*omega > limit*s.energy(class)
	}
}

// vanishing is the energy that is lost in the rounding of the data.
func (s *solver[T]) vanishing() float64 {
	return 100 * kernel.Epsilon[T]() * kernel.Epsilon[T]() * s.data.Squares
}

func setGains[T vec.Float](gain []T, codeEnergy, strength float64, curvature []float64) {
	most := codeEnergy / leastGain
	for j, c := range curvature[:len(gain)] {
		if d := codeEnergy + strength*c; d < most {
			gain[j] = T(1 / d)
		} else {
			gain[j] = 0
		}
	}
}

// updateComponents is block coordinate descent on the rows of v.
func (s *solver[T]) updateComponents() {
	s.data.Gather(s.ux, s.u)
	factor.Descent[T]{Target: s.ux, Gram: s.uGram, Gain: s.gain, NonNegative: s.opts.NonNegative, Sweeps: sweeps, Slowdown: slowdown}.Run(s.v)
	vec.Gram(s.vGram, s.v)
}
