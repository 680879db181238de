package prune

import (
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/cholesky"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// problem is a layer's least squares in standard form: minimize the loss
// Σ (z − d)·H·(z − d)ᵀ over the rows, where D is the best dense layer. Inputs
// are scaled so that the damped H has a unit diagonal, and units by the root of
// their importance. The square of an entry is then what removing it alone costs.
type problem[T vec.Float] struct {
	hessian vec.Matrix[T] // a square block for each group, one under another
	dense   vec.Matrix[T] // D
	free    vec.Matrix[T] // 1 where the given weight is not zero, and 0 elsewhere

	// A weight times the scales of its input and its unit is an entry here.
	inputScale, unitScale []float64
	ridge                 []float64 // the damping's part of each 1 on the diagonal
}

// negligible is the relative weight in the loss of a dead input, and the least
// of a unit. Its root is a few roundings of float32, so such weights are the
// first to go, and its square is still a normal float32.
const negligible = 0x1p-40

var errIndefinite = fault.New(ErrParameter, "prune: H is not positive semidefinite, so it is not XᵀX for any inputs X")

func newProblem[T vec.Float](w vec.Matrix[T], c Calibration[T], damping float64) (*problem[T], error) {
	p := &problem[T]{
		hessian: vec.NewMatrix[T](c.H.Rows, c.H.Cols, nil),
		dense:   vec.NewMatrix[T](w.Rows, w.Cols, nil),
		free:    support(w),
	}
	p.scaleInputs(c.H, damping)
	p.scaleUnits(w, c)
	if err := p.scaleHessian(c.H); err != nil {
		return nil, err
	}
	for i := range w.Rows {
		to, scale := p.dense.Row(i), p.scaleOfInputs(i)
		for j, v := range w.Row(i) {
			to[j] = T(float64(v) * scale[j] * p.unitScale[i])
		}
	}
	if c.G.Data == nil {
		return p, nil
	}
	return p, p.fitDense(c.G)
}

// support returns 1 for each entry of w that is not zero, and 0 for the others.
func support[T vec.Float](w vec.Matrix[T]) vec.Matrix[T] {
	s := vec.NewMatrix[T](w.Rows, w.Cols, nil)
	for i, v := range w.Data {
		if v != 0 {
			s.Data[i] = 1
		}
	}
	return s
}

func (p *problem[T]) groups() int { return p.hessian.Rows / p.hessian.Cols }

// groupOf returns the group that a unit belongs to.
func (p *problem[T]) groupOf(unit int) int { return unit / (p.dense.Rows / p.groups()) }

// block returns the rows of m, a layer or a Hessian, that belong to group g.
func (p *problem[T]) block(m vec.Matrix[T], g int) vec.Matrix[T] {
	rows := m.Rows / p.groups()
	return m.Slice(g*rows, (g+1)*rows, 0, m.Cols)
}

func (p *problem[T]) scaleOfInputs(unit int) []float64 {
	return p.inputScale[p.groupOf(unit)*p.dense.Cols:][:p.dense.Cols]
}

func (p *problem[T]) newLayer() vec.Matrix[T] {
	return vec.NewMatrix[T](p.dense.Rows, p.dense.Cols, nil)
}

// scaleInputs gives input j the ridge damping·max(Hⱼⱼ, the median Hⱼⱼ). Without
// the median, an input that the samples barely touched could get a huge weight.
// With the mean in its place, one huge input would damp all the others.
func (p *problem[T]) scaleInputs(h vec.Matrix[T], damping float64) {
	var live []float64
	for j := range h.Rows {
		if d := h.Row(j)[j%h.Cols]; d > 0 {
			live = append(live, float64(d))
		}
	}
	median := 1.0
	if len(live) > 0 {
		slices.Sort(live)
		median = live[(len(live)-1)/2]
	}
	p.inputScale, p.ridge = make([]float64, h.Rows), make([]float64, h.Rows)
	for j := range h.Rows {
		d := float64(h.Row(j)[j%h.Cols])
		root := math.Sqrt(damping) * math.Sqrt(max(d, median))
		if d == 0 {
			root = math.Sqrt(negligible) * math.Sqrt(median)
		}
		p.inputScale[j] = math.Hypot(math.Sqrt(d), root)
		p.ridge[j] = math.Pow(root/p.inputScale[j], 2)
	}
}

// scaleUnits also brings the largest entry of W and G near 1, so that no square
// overflows.
func (p *problem[T]) scaleUnits(w vec.Matrix[T], c Calibration[T]) {
	largest := kernel.LeastNormal[float64]()
	for i := range w.Rows {
		for j, s := range p.scaleOfInputs(i) {
			size := math.Abs(float64(w.Row(i)[j])) * s
			if c.G.Data != nil {
				size += math.Abs(float64(c.G.Row(i)[j])) / s
			}
			if size > largest {
				largest = size
			}
		}
	}
	p.unitScale = slices.Repeat([]float64{1 / largest}, w.Rows)
	if top := float64(vec.MaxAbs(c.Importance)); top > 0 {
		for i, v := range c.Importance {
			p.unitScale[i] *= math.Sqrt(max(float64(v)/top, negligible))
		}
	}
}

// scaleHessian takes the symmetric part of h, on which alone the loss depends.
func (p *problem[T]) scaleHessian(h vec.Matrix[T]) error {
	n := h.Cols
	for g := range p.groups() {
		to, from := p.block(p.hessian, g), p.block(h, g)
		vec.Transpose(to, from)
		inverse := make([]float64, n)
		for j := range inverse {
			inverse[j] = 1 / p.inputScale[g*n+j]
		}
		for i := range n {
			row := to.Row(i)
			for j, v := range from.Row(i) {
				row[j] = T((float64(v)/2 + float64(row[j])/2) * inverse[i] * inverse[j])
			}
			row[i] = 1
			// No correlation passes 1, and no rounding of the sums in H doubles one.
			if !(vec.MaxAbs(row) < 2) {
				return errIndefinite
			}
		}
	}
	return nil
}

// fitDense moves D from W to W + (G − W·H)(H + ridge)⁻¹, which minimizes the
// damped loss when no weight is held at zero.
func (p *problem[T]) fitDense(g vec.Matrix[T]) error {
	step := p.newLayer()
	p.multiply(step, p.dense)
	for i := range step.Rows {
		row, w, scale := step.Row(i), p.dense.Row(i), p.scaleOfInputs(i)
		ridge := p.ridge[p.groupOf(i)*step.Cols:]
		for j, v := range g.Row(i) {
			row[j] = T(float64(v)/scale[j]*p.unitScale[i] + ridge[j]*float64(w[j]) - float64(row[j]))
		}
	}
	factors, err := p.factor(vec.NewMatrix[T](p.hessian.Rows, p.hessian.Cols, nil), 0)
	if err != nil {
		return err
	}
	p.solve(factors, step)
	vec.Axpy(p.dense.Data, 1, step.Data, p.dense.Data)
	return nil
}

// multiply sets dst to z·H.
func (p *problem[T]) multiply(dst, z vec.Matrix[T]) {
	for g := range p.groups() {
		vec.Mul(p.block(dst, g), p.block(z, g), p.block(p.hessian, g))
	}
}

// factor returns the factors of H + shift·I, one for each group, in storage.
func (p *problem[T]) factor(storage vec.Matrix[T], shift float64) ([]cholesky.Factor[T], error) {
	copy(storage.Data, p.hessian.Data)
	for j := range storage.Rows {
		storage.Row(j)[j%storage.Cols] += T(shift)
	}
	factors := make([]cholesky.Factor[T], p.groups())
	for g := range factors {
		f, ok := cholesky.New(p.block(storage, g))
		if !ok {
			return nil, errIndefinite
		}
		factors[g] = f
	}
	return factors, nil
}

// solve overwrites z with z·(H + shift·I)⁻¹.
func (p *problem[T]) solve(factors []cholesky.Factor[T], z vec.Matrix[T]) {
	for g, f := range factors {
		f.Solve(p.block(z, g))
	}
}

// relativeError returns ‖X·(Z − D)ᵀ‖/‖X·Dᵀ‖, without the damping and the
// importances.
func (p *problem[T]) relativeError(z vec.Matrix[T]) float64 {
	change := p.newLayer()
	vec.Axpy(change.Data, -1, p.dense.Data, z.Data)
	lost := p.outputNorm(change)
	if lost == 0 {
		return 0
	}
	return lost / p.outputNorm(p.dense)
}

// outputNorm returns ‖X·Zᵀ‖, times a constant of the problem.
func (p *problem[T]) outputNorm(z vec.Matrix[T]) float64 {
	product := p.newLayer()
	p.multiply(product, z)
	top, total := slices.Max(p.unitScale), 0.0
	for i := range z.Rows {
		zh, ridge, sum := product.Row(i), p.ridge[p.groupOf(i)*z.Cols:], 0.0
		for j, v := range z.Row(i) {
			sum += float64(v) * (float64(zh[j]) - ridge[j]*float64(v))
		}
		total += sum * math.Pow(top/p.unitScale[i], 2)
	}
	return math.Sqrt(max(total, 0))
}

// unscale turns z into weights, in place. A weight that the mask keeps is never
// written as zero, so the count of zeros is the mask's.
func (p *problem[T]) unscale(z, mask vec.Matrix[T]) error {
	for i := range z.Rows {
		row, scale := z.Row(i), p.scaleOfInputs(i)
		for j, kept := range mask.Row(i) {
			if kept == 0 {
				row[j] = 0
				continue
			}
			w := float64(row[j]) / p.unitScale[i] / scale[j]
			if !(math.Abs(w) <= kernel.Largest[T]()) {
				return fault.New(ErrOverflow, fmt.Sprintf("prune: the refitted entry %d of unit %d overflows", j, i))
			}
			row[j] = notZero(T(w))
		}
	}
	return nil
}

// notZero returns v, or the least normal number in place of zero.
func notZero[T vec.Float](v T) T {
	if v == 0 {
		return T(kernel.LeastNormal[T]())
	}
	return v
}
