package simd

import "fmt"

// Comment says in the assembly what the next instructions are for.
func (k *Builder) Comment(text string) { k.do(func() { k.t.Comment(text) }) }

// Label returns a new label, which Here places.
func (k *Builder) Label(name string) string {
	k.serial++
	return fmt.Sprint(name, k.serial)
}

// Here places a label.
func (k *Builder) Here(label string) {
	k.labels[label] = len(k.code)
	k.do(func() { k.t.Label(label) })
}

func (k *Builder) jump(label string, emit func(), values ...*value) {
	if at, back := k.labels[label]; back {
		k.loops = append(k.loops, span{at, len(k.code)})
	}
	k.do(emit, values...)
}

// Jump goes to a label.
func (k *Builder) Jump(label string) { k.jump(label, func() { k.t.Jump(label) }) }

// JumpIf goes to a label if n and c stand in the relation.
func (k *Builder) JumpIf(n Int, r Relation, c int, label string) {
	k.jump(label, func() { k.t.JumpIfConst(n.v.reg, r, c, label) }, n.v)
}

// IfAtLeast runs then if n ≥ c, and otherwise, which may be nil, if not.
func (k *Builder) IfAtLeast(n Int, c int, then, otherwise func()) {
	skip, end := k.Label("else"), k.Label("end")
	k.JumpIf(n, Less, c, skip)
	then()
	if otherwise == nil {
		k.Here(skip)
		return
	}
	k.Jump(end)
	k.Here(skip)
	otherwise()
	k.Here(end)
}

// Until runs body once, and again for as long as n is less than end.
func (k *Builder) Until(n, end Int, body func()) {
	loop := k.Label("loop")
	k.Here(loop)
	body()
	k.JumpIfLess(n, end, loop)
}

// JumpIfLess goes to a label if n < limit.
func (k *Builder) JumpIfLess(n, limit Int, label string) {
	k.jump(label, func() { k.t.JumpIf(n.v.reg, Less, limit.v.reg, label) }, n.v, limit.v)
}

// While runs body for as long as n is less than end.
func (k *Builder) While(n, end Int, body func()) {
	done := k.Label("done")
	k.JumpUnlessLess(n, end, done)
	k.Until(n, end, body)
	k.Here(done)
}

// Sum is an accumulator in two levels. Terms go into its parts, which the loop
// empties into a total before any has more than foldEvery, so that rounding
// errors grow far more slowly than the number of terms.
type Sum struct {
	parts []Vec
	total Vec
}

const foldEvery = 16

// NewSum returns a sum of zero with that many independent parts.
func (k *Builder) NewSum(parts int) Sum { return Sum{k.Several(parts, 0), k.Const(0)} }

// Several returns n vectors of the constant c.
func (k *Builder) Several(n int, c float64) []Vec {
	vs := []Vec{k.Const(c)}
	for len(vs) < n {
		vs = append(vs, k.Copy(vs[0]))
	}
	return vs
}

// Part returns the accumulator for step i of a round.
func (s Sum) Part(i int) Vec { return s.parts[i%len(s.parts)] }

// Total returns the sum, lane by lane.
func (k *Builder) Total(s Sum) Vec { return k.Add(s.total, k.Merge(Add, s.parts...)) }

// Repeat runs body and takes width from n for as long as n has that much.
func (k *Builder) Repeat(n Int, width int, sums []Sum, body func()) {
	k.repeat("loop", n, width, sums, body)
}

func (k *Builder) repeat(name string, n Int, width int, sums []Sum, body func()) {
	budget := foldEvery
	for _, s := range sums {
		budget = min(budget, foldEvery*len(s.parts)/max(1, width/k.Lanes))
	}
	outer, loop, done := k.Label("nextFold"), k.Label(name), k.Label("done")
	k.JumpIf(n, Less, width, done)
	var rounds Int
	if len(sums) > 0 {
		k.Here(outer)
		rounds = k.Number(budget)
	}
	k.Here(loop)
	body()
	k.Advance(-width, n)
	if len(sums) == 0 {
		k.JumpIf(n, AtLeast, width, loop)
	} else {
		k.JumpIf(n, Less, width, done)
		k.Advance(-1, rounds)
		k.JumpIf(rounds, Greater, 0, loop)
		k.Comment("Fold the partial sums into their totals.")
		for _, s := range sums {
			k.Update(s.total, Add, k.Merge(Add, s.parts...))
			for _, part := range s.parts {
				k.do(func() { k.t.SetBits(part.v.reg, 0) }, part.v)
			}
		}
		k.Jump(outer)
	}
	k.Here(done)
}

// Loop is a walk over N entries of some arrays, which uses up N and moves the
// pointers. Each width is a number of vectors in a round; the walk takes as many
// rounds of each as fit, then single vectors, then one masked vector.
type Loop struct {
	N        Int
	Pointers []Int
	Widths   []int
	Sums     []Sum
}

// Step is one vector of a round.
type Step struct {
	Index int
	k     *Builder
	part  Part
}

// Rounds runs body for each round of a loop.
func (k *Builder) Rounds(l Loop, body func(steps []Step)) {
	for _, width := range append(l.Widths[:len(l.Widths):len(l.Widths)], 1) {
		k.Comment(fmt.Sprintf("%d entries at a time.", width*k.Lanes))
		k.repeat(fmt.Sprintf("by%d_", width*k.Lanes), l.N, width*k.Lanes, l.Sums, func() {
			steps := make([]Step, width)
			for i := range steps {
				steps[i] = Step{Index: i, k: k}
			}
			body(steps)
			k.Advance(width*k.Bytes, l.Pointers...)
		})
		l.Sums = nil // the narrower rounds are few
	}
	k.Comment("The entries that are left, under a mask.")
	k.IfAtLeast(l.N, 1, func() { body([]Step{{k: k, part: k.FirstLanes(l.N)}}) }, nil)
}

// Each runs body for each vector of a loop.
func (k *Builder) Each(l Loop, body func(s Step)) {
	k.Rounds(l, func(steps []Step) {
		for _, s := range steps {
			body(s)
		}
	})
}

func (s Step) at(p Int) Addr { return Addr{Base: p, Offset: s.Index * s.k.Bytes} }

// Load loads the step's entries from an array. Lanes past the end are zero.
func (s Step) Load(p Int) Vec { return s.k.LoadPart(s.at(p), s.part) }

// Store stores the step's entries to an array.
func (s Step) Store(p Int, v Vec) { s.k.StorePart(s.at(p), v, s.part) }

// ReadAhead prefetches an array, once for each cache line.
func (s Step) ReadAhead(p Int) {
	const line, distance = 64, 2048
	if a := s.at(p); a.Offset%line == 0 && s.part.whole() {
		a.Offset += distance
		s.k.Prefetch(a)
	}
}

// Only returns m without the lanes past the end.
func (s Step) Only(m Mask) Mask { return s.k.Within(s.part, m) }

// Or returns v with the lanes past the end taken from other.
func (s Step) Or(v, other Vec) Vec { return s.k.Inside(s.part, v, other) }
