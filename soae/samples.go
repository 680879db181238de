package soae

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// learningSet deals out samples, jittered and brought to a standard scale.
type learningSet[T vec.Float] struct {
	samples       vec.Matrix[T]
	labels        []int
	classes       int
	gain          T // gives the samples a mean squared length of 1
	jitter, width int
	random        *rand.Rand
}

// maxClasses turns labels that are identifiers, not indices, into an error
// instead of an enormous output layer.
const maxClasses = 1 << 20

func newLearningSet[T vec.Float](samples vec.Matrix[T], labels []int, o *Options[T]) (*learningSet[T], error) {
	s := &learningSet[T]{samples: samples, labels: labels, jitter: o.Jitter, width: o.Width, random: rand.New(rand.NewPCG(o.Seed, 0))}
	if samples.Rows == 0 {
		return nil, fault.Parameter("soae", "the number of samples", 0, "at least 1")
	}
	limit := maxClasses
	if o.Start != nil {
		limit, s.classes = o.Start.output.Rows, o.Start.output.Rows
	}
	for i, label := range labels {
		if label < 0 || label >= limit {
			return nil, fault.Parameter("soae", fmt.Sprintf("the label of sample %d", i), label, fmt.Sprintf("from 0 to %d", limit-1))
		}
		s.classes = max(s.classes, label+1)
	}
	top, err := largest(samples)
	if err != nil {
		return nil, err
	}
	s.gain = standardGain(samples, top)
	return s, nil
}

// standardGain returns 1 over the root mean square length of the rows of m,
// whose largest magnitude is top; or 1 if they are all zero.
func standardGain[T vec.Float](m vec.Matrix[T], top T) T {
	if top == 0 {
		return 1
	}
	unit := 1 / kernel.Binade[T](float64(top)) // keeps the squares in range
	row, squares := make([]T, m.Cols), 0.0
	for i := range m.Rows {
		vec.Scale(row, T(unit), m.Row(i))
		squares += float64(vec.Dot(row, row))
	}
	return T(min(unit/math.Sqrt(squares/float64(m.Rows)), kernel.Largest[T]()))
}

// draw fills a row of x and a label for each of the chosen samples.
func (s *learningSet[T]) draw(x vec.Matrix[T], labels, chosen []int) {
	for i, c := range chosen {
		labels[i] = s.labels[c]
		row := x.Row(i)
		if s.jitter == 0 {
			copy(row, s.samples.Row(c))
		} else {
			down, right := s.random.IntN(2*s.jitter+1)-s.jitter, s.random.IntN(2*s.jitter+1)-s.jitter
			shift(row, s.samples.Row(c), s.width, down, right)
		}
		vec.Scale(row, s.gain, row)
	}
}

// shift writes the image src moved down and right, either of which may be
// negative, with zeros where it has moved away.
func shift[T vec.Float](dst, src []T, width, down, right int) {
	if offset := down*width + right; offset >= 0 {
		clear(dst[:offset])
		copy(dst[offset:], src)
	} else {
		clear(dst[copy(dst, src[-offset:]):])
	}
	// Pixels that left by one side have come in at the other.
	for start := 0; start < len(dst); start += width {
		if right > 0 {
			clear(dst[start : start+right])
		} else {
			clear(dst[start+width+right : start+width])
		}
	}
}
