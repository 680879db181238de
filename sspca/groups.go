package sspca

import (
	"slices"

	"github.com/thresh/thresh/vec"
)

// family is a set of groups G with their weights d, seen as the matrix of the
// (dⱼᴳ)², which has a row for each group.
type family interface {
	count() int
	// collect sets byGroup[G] to Σⱼ (dⱼᴳ)²·byEntry[j].
	collect(byGroup, byEntry []float64)
	// spread sets byEntry[j] to Σ_G (dⱼᴳ)²·byGroup[G], and destroys byGroup.
	spread(byEntry, byGroup []float64)
	// unweighted returns the same groups with weights of one.
	unweighted() family
}

func (o *Options[T]) family(length int) family {
	switch {
	case o.Groups != nil:
		return listed(o.Groups)
	case len(o.Shape) > 0:
		return newGrid(o.Shape, o.Diagonals, o.Decay)
	}
	return singletons(length)
}

type singletons int

func (s singletons) count() int                       { return int(s) }
func (s singletons) unweighted() family               { return s }
func (singletons) collect(byGroup, byEntry []float64) { copy(byGroup, byEntry) }
func (singletons) spread(byEntry, byGroup []float64)  { copy(byEntry, byGroup) }

// listed is groups given entry by entry.
type listed []Group

func (l listed) count() int { return len(l) }

func (l listed) unweighted() family {
	plain := make(listed, len(l))
	for g := range l {
		plain[g].Index = l[g].Index
	}
	return plain
}

func (l listed) collect(byGroup, byEntry []float64) {
	for g, group := range l {
		var sum float64
		for i, j := range group.Index {
			sum += group.weight(i) * group.weight(i) * byEntry[j]
		}
		byGroup[g] = sum
	}
}

func (l listed) spread(byEntry, byGroup []float64) {
	clear(byEntry)
	for g, group := range l {
		for i, j := range group.Index {
			byEntry[j] += group.weight(i) * group.weight(i) * byGroup[g]
		}
	}
}

// grid is the half-spaces of a grid. Each direction slices the grid into levels,
// and has two groups for each level t: the entries at levels up to t, and those
// from t on. They are nested, so all their norms are running sums.
type grid struct {
	directions []direction
	ones       []float64 // as long as a line: a run of the last dimension
	fade       float64   // the squared decay
}

type direction struct {
	levels int
	first  []int // the level of each line's first entry
	along  bool  // the level rises by one along a line; otherwise it stays
}

func newGrid(shape []int, diagonals bool, decay float64) grid {
	// A dimension of one has no half-spaces to offer.
	shape = slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
	if len(shape) == 0 {
		shape = []int{1}
	}
	outer, width, lines := shape[:len(shape)-1], shape[len(shape)-1], 1
	for _, n := range outer {
		lines *= n
	}
	g := grid{ones: slices.Repeat([]float64{1}, width), fade: decay * decay}
	add := func(levels int, along bool, first func(line int) int) {
		d := direction{levels, make([]int, lines), along}
		for line := range d.first {
			d.first[line] = first(line)
		}
		g.directions = append(g.directions, d)
	}
	add(width, true, func(int) int { return 0 })
	inner := lines
	for _, n := range outer {
		inner /= n
		add(n, false, func(line int) int { return line / inner % n })
	}
	if diagonals && lines > 1 {
		add(lines+width-1, true, func(line int) int { return line })
		add(lines+width-1, true, func(line int) int { return lines - 1 - line })
	}
	return g
}

func (g grid) count() (n int) {
	for _, d := range g.directions {
		n += 2 * d.levels
	}
	return n
}

func (g grid) unweighted() family {
	g.fade = 1
	return g
}

func (g grid) collect(byGroup, byEntry []float64) {
	width := len(g.ones)
	for _, d := range g.directions {
		upTo, from := byGroup[:d.levels], byGroup[d.levels:2*d.levels]
		byGroup = byGroup[2*d.levels:]
		clear(upTo)
		for i, level := range d.first {
			if line := byEntry[i*width:][:width]; d.along {
				vec.Axpy(upTo[level:][:width], 1, line, upTo[level:][:width])
			} else {
				upTo[level] += vec.Dot(line, g.ones)
			}
		}
		copy(from, upTo)
		g.runUp(upTo)
		g.runDown(from)
	}
}

func (g grid) spread(byEntry, byGroup []float64) {
	width := len(g.ones)
	clear(byEntry)
	for _, d := range g.directions {
		upTo, from := byGroup[:d.levels], byGroup[d.levels:2*d.levels]
		byGroup = byGroup[2*d.levels:]
		g.runDown(upTo)
		g.runUp(from)
		byLevel := upTo
		vec.Axpy(byLevel, 1, from, upTo)
		for i, level := range d.first {
			if line := byEntry[i*width:][:width]; d.along {
				vec.Axpy(line, 1, byLevel[level:][:width], line)
			} else {
				vec.Axpy(line, byLevel[level], g.ones, line)
			}
		}
	}
}

// faded is the size under which a running sum is dropped, as denormals are slow.
const faded = 1e-280

// runUp replaces x[t] by Σ fadeᵗ⁻ˡ·x[l] over l ≤ t.
func (g grid) runUp(x []float64) {
	for t := 1; t < len(x); t++ {
		if x[t-1] > faded {
			x[t] += g.fade * x[t-1]
		}
	}
}

// runDown replaces x[t] by Σ fadeˡ⁻ᵗ·x[l] over l ≥ t.
func (g grid) runDown(x []float64) {
	for t := len(x) - 2; t >= 0; t-- {
		if x[t+1] > faded {
			x[t] += g.fade * x[t+1]
		}
	}
}
