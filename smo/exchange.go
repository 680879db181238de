package smo

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// exchange lets in a newcomer whose atom is the combination z of the support's,
// in the place of a member. If that does not lower the objective, as can happen
// when the atom is only nearly such a combination, it is undone.
func (a *activeSet[T]) exchange(p *problem[T], newcomer member, violation float64) error {
	i, length := a.firstToYield(p, newcomer)
	if i < 0 && !p.convex && violation > math.Cbrt(kernel.Epsilon[T]())*p.scale {
		return errUnbounded
	}
	if i < 0 || length*kernel.Epsilon[T]()*a.size > violation {
		return nil // a curvature too small to see would undo so long a step
	}
	a.saved.copyFrom(&a.state)
	var admitted bool
	var err error
	for i >= 0 {
		newcomer.value += newcomer.sign * length
		for l := range a.support {
			a.support[l].value -= newcomer.sign * length * a.z[l]
		}
		a.drop(p, i)
		if admitted, err = a.admit(p, newcomer, violation); admitted || err != nil {
			break
		}
		i, length = a.firstToYield(p, newcomer)
	}
	if admitted {
		a.descend(p)
		if rounding := 8 * kernel.Epsilon[float64]() * a.weight * a.weight; a.objective() <= a.saved.objective()+rounding {
			return nil
		}
	}
	a.state, a.saved = a.saved, a.state
	return err
}

// firstToYield follows the direction in which the newcomer replaces the
// combination z, along which the fit stays and the penalty falls. It returns
// the first member to reach zero and the distance, or −1.
func (a *activeSet[T]) firstToYield(p *problem[T], newcomer member) (first int, length float64) {
	first, length = -1, math.Inf(1)
	if p.signFree() {
		return first, length
	}
	negligible := math.Sqrt(kernel.Epsilon[T]()) * newcomer.norm
	for i, m := range a.support {
		if rate := newcomer.sign * m.sign * a.z[i]; rate*m.norm > negligible {
			if t := max(0, m.sign*m.value) / rate; t < length {
				first, length = i, t
			}
		}
	}
	return first, length
}
