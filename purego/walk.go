package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// line is one vector, wherever it lies.
type line[T kernel.Float] struct {
	data   []T
	n, gap int
}

func lineOf[T kernel.Float](v *kernel.Vectors[T], i int) line[T] {
	switch {
	case v.None():
		return line[T]{}
	case v.Columns && v.Shared:
		return line[T]{v.Data, v.Rows, v.Stride}
	case v.Columns:
		return line[T]{v.Data[i:], v.Rows, v.Stride}
	}
	return line[T]{v.At(i), v.Length(i), 1}
}

func (l line[T]) at(j int) T     { return l.data[j*l.gap] }
func (l line[T]) set(j int, v T) { l.data[j*l.gap] = v }

// member is one vector of a batch, under its threshold.
type member[T kernel.Float] struct {
	*record[T]
	x, w               line[T]
	weighted, oneSided bool
}

func memberOf[T kernel.Float](b *kernel.Batch[T], i int) member[T] {
	return member[T]{recordOf(b.Table, i), lineOf(&b.X, i), lineOf(&b.W, i), !b.W.None(), b.OneSided}
}

// plusProduct returns a + b·c without rounding the product.
func plusProduct[T kernel.Float](a, b, c T) T {
	if kernel.Size[T]() == 4 {
		return T(float64(a) + float64(b)*float64(c))
	}
	return T(math.FMA(float64(b), float64(c), float64(a)))
}

func (m *member[T]) magnitude(j int) T { return magnitude(m.x.at(j), m.oneSided) }
func (m *member[T]) scaled(j int) T    { return T(m.magnitude(j) * m.record[kernel.Gain]) }

func (m *member[T]) plainExcess(j int) T {
	return m.scaled(j) - m.record[kernel.Hi] - m.record[kernel.Lo]
}

// excess rounds a − Hi·w once, or the cancellation would eat Lo.
func (m *member[T]) excess(j int) T {
	if !m.weighted {
		return m.plainExcess(j)
	}
	w := m.w.at(j)
	return plusProduct(plusProduct(m.scaled(j), -m.record[kernel.Hi], w), -m.record[kernel.Lo], w)
}

func (m *member[T]) value(j int) T {
	scaled := max(m.scaled(j), T(kernel.Pick[T](kernel.LowestEntry32, kernel.LowestEntry64)))
	return plusProduct(scaled, -m.record[kernel.Hi], m.w.at(j)-m.record[kernel.Least])
}

// withSign multiplies v by the sign that entry j has in a projection.
func (m *member[T]) withSign(j int, v T) T {
	if m.x.at(j) < 0 && !m.oneSided {
		return -v
	}
	return v
}

// longSum adds up a few terms at a time, and carries over what their total loses (Kahan).
type longSum struct{ total, part float64 }

func (s *longSum) add(j int, term float64) {
	if j%16 == 0 {
		total := s.total + s.part
		s.total, s.part = total, s.part-(total-s.total)
	}
	s.part += term
}

func (s *longSum) sum() float64 { return s.total + s.part }

func (fused[T]) Sums(b *kernel.Batch[T]) {
	b.Check(1)
	for i := range b.Table.Vectors {
		if m := memberOf(b, i); m.weighted || m.record[kernel.Idle] == 0 {
			m.sums()
		}
	}
}

func (f fused[T]) SumsTurning(turned kernel.Block[T], b *kernel.Batch[T]) {
	f.Transpose(turned, b.X.Block)
	f.Sums(b)
}

func (fused[T]) SumsAlone(x, _ []T, gain, hi, lo T, oneSided bool) kernel.Sums {
	r := record[T]{kernel.Gain: gain, kernel.Hi: hi, kernel.Lo: lo}
	m := member[T]{record: &r, x: line[T]{x, len(x), 1}, oneSided: oneSided}
	m.sums()
	return kernel.Sums{Count: float64(r[kernel.Count]), L1: float64(r[kernel.L1]), Squares: float64(r[kernel.Squares])}
}

func (m *member[T]) sums() {
	var count, l1, squares longSum
	top, terms := T(0), 0
	for j := range m.x.n {
		if a := m.magnitude(j); a > top {
			top = a
		}
		d, w := float64(m.excess(j)), 1.0
		if d <= 0 {
			continue
		}
		if m.weighted {
			w = float64(m.w.at(j))
		}
		count.add(terms, w*w)
		l1.add(terms, w*d)
		squares.add(terms, d*d)
		terms++
	}
	m.record[kernel.Count] = T(count.sum())
	m.record[kernel.L1] = T(l1.sum())
	m.record[kernel.Squares] = T(squares.sum())
	m.record[kernel.Top] = top
}

func (fused[T]) Peaks(b *kernel.Batch[T]) {
	b.Check(1)
	for i := range b.Table.Vectors {
		if m := memberOf(b, i); m.hasExited() {
			m.peaks()
		}
	}
}

func (m *member[T]) peaks() {
	best, all := T(math.Inf(-1)), T(math.Inf(-1))
	m.record[kernel.BestWeight] = 0
	for j := range m.x.n {
		value := m.value(j)
		if value > best && m.scaled(j) > 0 {
			best, m.record[kernel.BestWeight] = value, m.w.at(j)
		}
		if value > all {
			all = value
		}
	}
	m.record[kernel.Best], m.record[kernel.All] = best, all
}

func (fused[T]) Lengths(b *kernel.Batch[T]) {
	b.Check(1)
	for i := range b.Table.Vectors {
		m := memberOf(b, i)
		var high, low T
		top, bottom := T(0), T(math.Inf(1))
		for j := range m.x.n {
			top, bottom = max(top, m.magnitude(j)), min(bottom, m.magnitude(j))
			a := m.scaled(j)
			square := T(a * a)
			sum := high + square
			low += min(high, square) - (sum - max(high, square)) + plusProduct(-square, a, a)
			high = sum
		}
		m.record[kernel.Norm], m.record[kernel.NormLow] = high, low
		m.record[kernel.Top], m.record[kernel.Bottom] = top, bottom
	}
}

func (fused[T]) Shrink(dst *kernel.Vectors[T], b *kernel.Batch[T], _ bool) {
	b.CheckWrite(dst, 1)
	for i := range b.Table.Vectors {
		m, y := memberOf(b, i), lineOf(dst, i)
		if !kernel.IsNaN(m.record[kernel.Peak]) {
			m.onlyPeak(y)
			continue
		}
		for j := range m.x.n {
			if v := T(m.excess(j)*m.record[kernel.Scale]) * m.record[kernel.Unit]; v > 0 {
				y.set(j, m.withSign(j, v))
			} else {
				y.set(j, 0)
			}
		}
	}
}

func (f fused[T]) ShrinkTurning(dst kernel.Block[T], b *kernel.Batch[T]) {
	f.Shrink(&b.X, b, false)
	f.Transpose(dst, b.X.Block)
}

func (m *member[T]) isPeak(j int) bool {
	if !m.weighted {
		return m.magnitude(j) == m.record[kernel.Peak]
	}
	return m.scaled(j) > 0 && m.value(j) == m.record[kernel.Peak] && m.w.at(j) == m.record[kernel.BestWeight]
}

func (m *member[T]) onlyPeak(y line[T]) {
	found := false
	for j := range m.x.n {
		if !found && m.isPeak(j) {
			y.set(j, m.x.at(j))
			found = true
		} else {
			y.set(j, 0)
		}
	}
}

func (m *member[T]) centred(j int) T { return m.scaled(j) - m.record[kernel.Centre] }

func (fused[T]) GradientSums(b *kernel.Batch[T]) {
	b.Check(1)
	for i := range b.Table.Vectors {
		m := memberOf(b, i)
		var sumZ, sumZZ, sumG, sumZG float64
		for j := range m.x.n {
			if m.plainExcess(j) > 0 {
				z, g := float64(m.centred(j)), float64(m.withSign(j, m.w.at(j)))
				sumZ += z
				sumZZ += z * z
				sumG += g
				sumZG += z * g
			}
		}
		m.record[kernel.SumZ], m.record[kernel.SumZZ] = T(sumZ), T(sumZZ)
		m.record[kernel.SumG], m.record[kernel.SumZG] = T(sumG), T(sumZG)
	}
}

func (fused[T]) Gradient(dst *kernel.Vectors[T], b *kernel.Batch[T]) {
	b.CheckWrite(dst, 1)
	for i := range b.Table.Vectors {
		m, y := memberOf(b, i), lineOf(dst, i)
		for j := range m.x.n {
			var v T
			if m.plainExcess(j) > 0 {
				v = m.withSign(j, plusProduct(m.record[kernel.Offset], m.centred(j)*m.record[kernel.ZGain], m.record[kernel.OnZ]))
				v = plusProduct(v, m.record[kernel.OnGrad], m.w.at(j))
			}
			y.set(j, v)
		}
	}
}
