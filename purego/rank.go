package purego

import "github.com/thresh/thresh/internal/kernel"

// count is 1 or 0, without a branch that could be mispredicted.
func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (f fused[T]) Band(dst, x []T, lo, hi T, oneSided bool) (inside, reaching int, greatest T) {
	_ = dst[len(x)+kernel.Slack-1]
	for _, v := range x {
		a := magnitude(v, oneSided)
		dst[inside] = a
		reaching += count(a >= lo)
		inside += count(a >= lo) & count(a <= hi)
	}
	_, greatest = f.Extent(x, oneSided)
	return inside, reaching, greatest
}

func (fused[T]) Match(x []T, a T) int {
	for i, v := range x {
		if abs(v) == a {
			return i
		}
	}
	return len(x)
}

func (fused[T]) Cut(dst, x []T, lo, hi, fill T, oneSided bool) {
	kernel.NeedLength(pkg, len(dst), len(x))
	for i, v := range x {
		if a := magnitude(v, oneSided); !(a >= lo && a <= hi) {
			v = fill
		}
		dst[i] = v
	}
}

func (fused[T]) Order(x *[kernel.Few]T, n, first, second int, oneSided bool) (atFirst, atSecond T) {
	var scratch [kernel.Few]T
	a := line[T]{x[:], n, 1}.sorted(scratch[:], oneSided)
	return a[first-1], a[second-1]
}

func (fused[T]) Indices(index []int, x, places, spare []T, first int, floor T) (listed int) {
	kernel.NeedLength(pkg, len(places), len(x))
	_ = spare[len(x)+kernel.Slack-1]
	for j, v := range x {
		spare[listed] = places[j]
		listed += count(abs(v) >= floor)
	}
	for i, place := range spare[:listed] {
		index[i] = first + int(place)
	}
	return listed
}

func (fused[T]) KeepSorted(s *kernel.Short[T], k int, fill T) {
	s.Check(k)
	x, oneSided := &s.X, s.OneSided
	for i := range x.Cols {
		column, ties := line[T]{x.Data[i:], x.Rows, x.Stride}, 0
		kept := column.sorted(s.Scratch, oneSided)[:k]
		s.Floors[i] = max(s.Floors[i], kept[k-1])
		for _, a := range kept {
			ties += count(a == kept[k-1])
		}
		for j := range column.n {
			if a := magnitude(column.at(j), oneSided); a == kept[k-1] && ties > 0 {
				ties--
			} else if !(a > kept[k-1]) {
				column.set(j, fill)
			}
		}
	}
}
