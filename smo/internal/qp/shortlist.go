package qp

import (
	"math"

	"github.com/thresh/thresh/smo/internal/data"
)

// Shortlist finds the coordinates along which the objective falls most steeply.
type Shortlist struct {
	slopes []float64 // a heap, with the least first
	atoms  []int
}

// Pick returns up to count coordinates with the greatest slopes above floor. A
// slope is |s|, or −s if x may not be negative.
func (l *Shortlist) Pick(s []float64, count int, floor float64, nonNegative bool) []int {
	l.slopes, l.atoms = data.Resize(l.slopes, count), data.Resize(l.atoms, count)
	for i := range count {
		l.slopes[i], l.atoms[i] = floor, -1
	}
	least := floor
	for atom, v := range s {
		if slope := SlopeOf(v, nonNegative); slope > least {
			l.replaceLeast(slope, atom)
			least = l.slopes[0]
		}
	}
	found := l.atoms[:0]
	for _, atom := range l.atoms {
		if atom >= 0 {
			found = append(found, atom)
		}
	}
	return found
}

func (l *Shortlist) replaceLeast(slope float64, atom int) {
	slopes, atoms, i := l.slopes, l.atoms, 0
	for child := 1; child < len(slopes); child = 2*i + 1 {
		var right int
		if child+1 < len(slopes) && slopes[child+1] < slopes[child] {
			right = 1
		}
		child += right
		if slopes[child] >= slope {
			break
		}
		slopes[i], atoms[i], i = slopes[child], atoms[child], child
	}
	slopes[i], atoms[i] = slope, atom
}

// SlopeOf returns how fast the fit improves as a zero coefficient, whose gradient is
// s, moves in the better of the directions that it may take.
func SlopeOf(s float64, nonNegative bool) float64 {
	if nonNegative {
		return -s
	}
	return math.Abs(s)
}
