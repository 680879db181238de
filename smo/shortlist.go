package smo

import "math"

// shortlist finds the coordinates along which the objective falls most steeply.
type shortlist struct {
	slopes []float64 // a heap, with the least first
	atoms  []int
}

// pick returns up to count coordinates with the greatest slopes above floor. A
// slope is |s|, or −s if x may not be negative.
func (l *shortlist) pick(s []float64, count int, floor float64, nonNegative bool) []int {
	l.slopes, l.atoms = resize(l.slopes, count), resize(l.atoms, count)
	for i := range count {
		l.slopes[i], l.atoms[i] = floor, -1
	}
	least := floor
	for atom, v := range s {
		if slope := slopeOf(v, nonNegative); slope > least {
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

func (l *shortlist) replaceLeast(slope float64, atom int) {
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

// slopeOf returns how fast the fit improves as a zero coefficient, whose gradient is
// s, moves in the better of the directions that it may take.
func slopeOf(s float64, nonNegative bool) float64 {
	if nonNegative {
		return -s
	}
	return math.Abs(s)
}
