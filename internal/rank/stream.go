package rank

import (
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

const (
	// The bits of a float64 that is not negative sort as it does. Below its sign are
	// three digits, of which the first holds any half-precision number.
	digitBits = 21
	// mostHeld bounds a stream's band, so that it and its copy take the room of
	// the histogram.
	mostHeld = 1 << (digitBits - 1)
)

// A Stream selects in bounded memory among parts of any types, which are shown to
// it in passes. A sample's band would grow with the data, and a miss would cost a
// pass. So its band comes from a histogram of the magnitudes' leading digit, and
// from one of the next digit only if it is still too large to hold.
type Stream struct {
	histogram []int64 // of the next digit in the band; nil once the band is narrow
	shift     uint    // the number of bits below that digit
	lo        uint64  // the digits so far
	used      uint64  // the bits that are set in any magnitude
	below     int64   // the entries under lo

	parts []Band[float64]
	wide  [piece]float64
}

// NewStream starts a selection among so many parts.
func NewStream(parts int) *Stream {
	return &Stream{histogram: make([]int64, 1<<digitBits), shift: 2 * digitBits, parts: make([]Band[float64], parts)}
}

// See shows s some finite entries of a part.
func See[T vec.Float](s *Stream, part int, x []T) {
	if s.histogram == nil {
		addToBand(s, part, x)
	} else {
		addToHistogram(s, x)
	}
}

func addToBand[T vec.Float](s *Stream, part int, x []T) {
	for some := range slices.Chunk(x, piece) {
		wide := s.wide[:len(some)]
		for i, v := range some {
			wide[i] = float64(v)
		}
		s.parts[part].Add(wide)
	}
	s.parts[part].flush() // the parts share one packed
}

func addToHistogram[T vec.Float](s *Stream, x []T) {
	lo, shift := s.lo, s.shift%64 // the remainder spares the loop a test of the shift
	used, histogram := s.used, s.histogram
	for _, v := range x {
		key := math.Float64bits(math.Abs(float64(v)))
		used |= key
		if digit := (key ^ lo) >> shift; digit < uint64(len(histogram)) {
			histogram[digit]++
		}
	}
	s.used = used
}

// EndPass follows each pass, with the same rank: from 0 to the number of entries.
// After the last, it returns the threshold with the counts of each part.
func (s *Stream) EndPass(rank int64) (parts []Threshold[float64], done bool) {
	if s.histogram != nil {
		s.narrow(rank)
		return nil, false
	}
	if len(s.parts) == 0 {
		return nil, true
	}
	whole, n := s.parts[0], new(narrower[float64])
	whole.between = slices.Clone(whole.between)
	for i := range s.parts[1:] {
		whole.join(&s.parts[i+1])
	}
	t, _ := whole.threshold(n, rank)
	for _, b := range s.parts {
		part := Threshold[float64]{t.Magnitude, b.below, b.atLo}
		if t.Magnitude > b.lo {
			under := n.pack(b.kernels, b.between, window[float64]{t.Magnitude, t.Magnitude}, true)
			part.Below += b.atLo + int64(under)
			part.Ties = int64(len(n.packed()))
		}
		parts = append(parts, part)
	}
	return parts, true
}

// narrow moves the band to the digit that holds the rank.
func (s *Stream) narrow(rank int64) {
	digit := 0
	for ; digit < len(s.histogram)-1 && s.below+s.histogram[digit] < rank; digit++ {
		s.below += s.histogram[digit]
	}
	s.lo |= uint64(digit) << s.shift
	lower := s.used & (1<<s.shift - 1)
	if lower != 0 && s.histogram[digit] > mostHeld {
		s.shift -= digitBits
		clear(s.histogram)
		return
	}
	s.histogram = nil
	// The magnitudes with these digits lie in [lo, lo+lower], as bits. So the band's
	// upper end is over the rank, and the entries at it need not be counted.
	var empty Band[float64]
	empty.reset(math.Float64frombits(s.lo), math.Float64frombits(s.lo+lower+1), false)
	for i := range s.parts {
		s.parts[i] = empty
	}
}
