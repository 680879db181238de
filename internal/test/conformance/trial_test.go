package conformance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

const (
	maxBuffers  = 6
	fencedBytes = 1 << 18
)

// Placements of a buffer. The others are that many entries past a cache line.
const (
	afterUnmapped  = -1
	beforeUnmapped = -2
)

type values int

const (
	gaussian values = iota
	integers        // with many ties and zeros
	extremes        // finite: ±0, denormals, the largest
	specials        // and infinities and NaN
	valueKinds
)

// setup is everything that decides a trial's inputs.
type setup struct {
	n, placement int
	values       values
	alias        bool
	seed         uint64
	raw          []byte // if any, the bits of the first values
}

// outcome is one result, with its reference and how far apart they may be. A
// bound of zero asks for the same bits, and a bound of +Inf for nothing.
type outcome struct {
	what             string
	got, want, bound float64
}

// trial is one run of one kernel on one set.
type trial[T vec.Float] struct {
	setup
	vec.Kernels[T]
	kernel.Fused[T]
	random    *rand.Rand
	fuzzed    bool // the first values are raw bits
	buffers   int
	sentinels [][]byte
	outcomes  []outcome
}

const sentinel = 0xa5

// place returns n entries, placed as the setup says.
func place[E float32 | float64 | uint16 | uint8, T vec.Float](c *trial[T], n int) []E {
	const margin = 128
	size := int(unsafe.Sizeof(E(0)))
	var memory []byte
	start := margin
	if c.placement < 0 && fenced() != nil && n*size+margin <= fencedBytes {
		if memory, start = fenced()[c.buffers][:n*size+margin], 0; c.placement == beforeUnmapped {
			memory, start = fenced()[c.buffers][fencedBytes-n*size-margin:], margin
		}
	} else {
		words := kernel.Aligned[float64](nil, n*size/8+64)
		memory = unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), 8*len(words))
		// Each buffer is misaligned in its own way.
		start += max(c.placement, 0) * (2*c.buffers + 1) % 16 * size
	}
	c.buffers++
	for i := range memory {
		memory[i] = sentinel
	}
	c.sentinels = append(c.sentinels, memory[:start], memory[start+n*size:])
	if n == 0 {
		return nil
	}
	return unsafe.Slice((*E)(unsafe.Pointer(&memory[start])), n)
}

func (c *trial[T]) value() T {
	if size := kernel.Size[T](); len(c.raw) >= size {
		var v T
		c.raw = c.raw[copy(unsafe.Slice((*byte)(unsafe.Pointer(&v)), size), c.raw):]
		return v
	}
	sign := float64(1 - 2*c.random.IntN(2))
	switch {
	case c.values == integers:
		return T(sign * float64(c.random.IntN(4)))
	case c.values == specials && c.random.IntN(c.n+1) < 2:
		return T(sign * [...]float64{math.Inf(1), math.NaN()}[c.random.IntN(2)])
	case c.values >= extremes && c.random.IntN(4) == 0:
		least := kernel.LeastNormal[T]()
		odd := [...]float64{0, least * kernel.Epsilon[T](), least * c.random.Float64(), least, kernel.Largest[T]()}
		return T(sign * odd[c.random.IntN(len(odd)-int(c.seed%2))])
	}
	return T(c.random.NormFloat64())
}

// input returns a buffer of n values, and a copy of them.
func (c *trial[T]) input(n int) (x, original []T) {
	x = place[T](c, n)
	for i := range x {
		x[i] = c.value()
	}
	return x, append([]T(nil), x...)
}

// output returns a destination: one of the sources if the setup says so.
func (c *trial[T]) output(sources ...[]T) []T {
	if c.alias {
		return sources[c.random.IntN(len(sources))]
	}
	return place[T](c, len(sources[0]))
}

// block returns a matrix of values whose rows may have gaps between them, and a
// copy of it.
func (c *trial[T]) block(rows, cols int) (b, original kernel.Block[T]) {
	b = kernel.Block[T]{Rows: rows, Cols: cols, Stride: cols + c.random.IntN(3)}
	original = b
	b.Data, original.Data = c.input(max(0, (rows-1)*b.Stride+cols))
	return b, original
}

func (c *trial[T]) flip() bool { return c.random.IntN(2) == 0 }

func (c *trial[T]) exact(what string, got, want T) {
	c.outcomes = append(c.outcomes, outcome{what, float64(got), float64(want), 0})
}

// equal is exact, but for the sign of a zero.
func (c *trial[T]) equal(what string, got, want float64) {
	c.outcomes = append(c.outcomes, outcome{what, got + 0, want + 0, 0})
}

func (c *trial[T]) near(what string, got, want, bound float64) {
	c.outcomes = append(c.outcomes, outcome{what, got, want, bound + 2*c.least()})
}

// gapsKept checks that nothing between the rows of b has changed.
func (c *trial[T]) gapsKept(b, original kernel.Block[T]) {
	for i, v := range b.Data {
		if i%max(b.Stride, 1) >= b.Cols {
			c.exact("a gap between rows", v, original.Data[i])
		}
	}
}

// unit is the unit roundoff u, and least the least positive number.
func (c *trial[T]) unit() float64  { return kernel.Epsilon[T]() / 2 }
func (c *trial[T]) least() float64 { return kernel.LeastNormal[T]() * kernel.Epsilon[T]() }

// sum is the reference for sums of products: it keeps twice the digits of a
// float64.
type sum struct {
	hi, lo, size, terms float64
	nan, infinite       bool
}

func (s *sum) add(x, y float64) {
	p := float64(x * y)
	s.nan = s.nan || p != p
	s.infinite = s.infinite || math.IsInf(x, 0) || math.IsInf(y, 0)
	hi := s.hi + p
	fromP := hi - s.hi
	s.lo += (s.hi - (hi - fromP)) + (p - fromP) + math.FMA(x, y, -p)
	s.hi, s.size, s.terms = hi, s.size+math.Abs(p), s.terms+1
}

// summed checks a sum in which no term has met more than so many roundings.
func (c *trial[T]) summed(what string, got float64, s sum, roundings, slack float64) {
	switch {
	case s.nan:
		c.equal(what, got, math.NaN())
	case s.infinite:
		c.equal(what+" times zero", got*0, math.NaN())
	case !(s.size+slack < kernel.Largest[T]()/2): // the order decides whether it overflows
		c.near(what, got, 0, math.Inf(1))
	default:
		c.near(what, got, s.hi+s.lo, roundings*c.unit()*s.size+(s.terms+1)*c.least()+slack)
	}
}

// longSum is the documented bound on the roundings in a sum of n terms.
func (c *trial[T]) longSum() float64 { return kernel.Pick[T](48, 256+float64(c.n)/256) }

func (o outcome) within(want, bound float64) bool {
	if bound == 0 {
		return math.Float64bits(o.got) == math.Float64bits(want) || o.got != o.got && want != want
	}
	return math.IsInf(bound, 1) || math.Abs(o.got-want) <= bound
}

// Outcomes are many, so their memory is reused.
var scratch, twinScratch = make([]outcome, 1<<16), make([]outcome, 1<<16)

// run runs a case on one set, and holds it to the reference and to its twin.
func run[T vec.Float](test func(*trial[T]), set vec.Kernels[T], s setup, twin []outcome) ([]outcome, error) {
	c := &trial[T]{setup: s, fuzzed: len(s.raw) > 0, Kernels: set, Fused: set.Fused(kernel.Access), random: rand.New(rand.NewPCG(s.seed, uint64(s.n)))}
	if c.outcomes = scratch[:0]; twin == nil {
		c.outcomes = twinScratch[:0]
	}
	test(c)
	for _, margin := range c.sentinels {
		for _, b := range margin {
			if b != sentinel {
				return nil, fmt.Errorf("wrote outside a buffer")
			}
		}
	}
	if twin != nil && len(twin) != len(c.outcomes) {
		return nil, fmt.Errorf("%d results where purego has %d", len(c.outcomes), len(twin))
	}
	for i, o := range c.outcomes {
		if !o.within(o.want, o.bound) {
			return nil, fmt.Errorf("result %d, %s, is %v, want %v ± %.3g", i, o.what, o.got, o.want, o.bound)
		}
		// A reference that follows the set's own earlier results is not comparable.
		if twin != nil && twin[i].want == o.want && !o.within(twin[i].got, o.bound+twin[i].bound) {
			return nil, fmt.Errorf("result %d, %s, is %v, and %v on purego", i, o.what, o.got, twin[i].got)
		}
	}
	return c.outcomes, nil
}
