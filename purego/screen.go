package purego

import "github.com/thresh/thresh/internal/kernel"

// markBits is how many entries a mark stands for.
const markBits = 16

func (fused[T]) Screen(dst *kernel.Packed[T], b *kernel.Batch[T]) {
	b.CheckScreen(dst, 1)
	clear(dst.Marks)
	kept, marks := 0, dst.Marks
	for i := range dst.Ends {
		m := memberOf(b, i)
		hi := m.record[kernel.Hi]
		floor := (hi - plusProduct(T(kernel.LeastNormal[T]()), abs(hi), kernel.FloorMargin)) / m.record[kernel.Gain]
		for j, x := range m.x.data {
			switch {
			case !m.weighted && !(m.magnitude(j) <= floor):
			case m.weighted && !(plusProduct(m.magnitude(j), -floor, m.w.at(j)) <= m.record[kernel.Bar]):
				dst.W[kept] = m.w.at(j)
			default:
				continue
			}
			dst.X[kept] = x
			marks[j/markBits] |= 1 << (j % markBits)
			kept++
		}
		dst.Ends[i], marks = kept, marks[(m.x.n+markBits-1)/markBits:]
	}
}

func (fused[T]) Expand(b *kernel.Batch[T], marks []uint16) {
	b.CheckMarks(marks, 1)
	kernel.NeedLength(pkg, len(b.W.List), b.X.Len())
	for i, kept := range b.W.List {
		y := b.X.At(i)
		for j := range y {
			y[j] = 0
			if marks[j/markBits]>>(j%markBits)&1 == 1 {
				y[j], kept = kept[0], kept[1:]
			}
		}
		marks = marks[(len(y)+markBits-1)/markBits:]
	}
}

func (fused[T]) Locate(spots []T, lines kernel.Block[T], floors, weights []T, oneSided bool) (count int) {
	kernel.CheckLocate(spots, &lines, floors, weights)
	for i, weight := range weights {
		for j, x := range lines.Row(i) {
			if !(magnitude(x, oneSided) <= floors[j]*weight) {
				spots[count] = T(i*kernel.LongestLine + j)
				count++
			}
		}
	}
	return count
}

func (fused[T]) Clear(lines kernel.Block[T]) {
	for i := 0; i < lines.Rows && lines.Cols > 0; i++ {
		clear(lines.Row(i))
	}
}
