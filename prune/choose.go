package prune

import (
	"cmp"
	"context"
	"math"
	"slices"
)

const (
	// A round removes up to one in roundShare of the runs that are left, and up to
	// roundColumns columns, so that its products are efficient.
	roundShare, roundColumns = 24, 256
	// A round ends early at a cost of roundSlack times that of a run outside its pool.
	roundSlack = 1.25
	// Swaps go on for up to swapWork multiplications, if a sweep fits in that, and
	// for up to mostSweeps, since costs that are all rounding may never settle.
	swapWork, mostSweeps = 1 << 33, 6
	// A swap must lower a cost by this factor, which is above its rounding.
	leastSwapGain = 1 + 1e-3
)

// choose returns the runs that stay, in rising order. It removes the cheapest run
// again and again (backward elimination), and then tries swaps.
func (s selection[T]) choose(ctx context.Context, q quota, progress func(done, total int)) ([]int, error) {
	if q.keep == q.runs {
		return q.all(), nil
	}
	e, err := s.restrict(q.all())
	if err != nil {
		return nil, err
	}
	surplus := slices.Repeat([]int{(q.runs - q.keep) / q.sections}, q.sections)
	for len(e.runs) > q.keep {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := s.round(e, q, surplus); err != nil {
			return nil, err
		}
		if progress != nil {
			progress(q.runs-len(e.runs), q.runs-q.keep)
		}
	}
	kept, err := s.swap(ctx, e.numbers(), q)
	slices.Sort(kept)
	return kept, err
}

// round removes some runs from e, and counts them off their sections' surplus.
//
// Two runs that are cheap alone may be dear together, as two copies of an input
// are. So they are taken one at a time, but from a small pool of the cheapest, and
// the whole is brought up to date once.
func (s selection[T]) round(e *elimination[T], q quota, surplus []int) error {
	removable := func(r run) bool { return surplus[q.sectionOf(r.number)] > 0 }
	e.discount(s.ridge)
	costs := e.costs(removable)
	order := make([]int, len(costs))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(costs[a], costs[b]) })
	most := max(min(len(order)/roundShare, roundColumns/s.size), 1)
	size, bound := min(2*most, len(order)), math.Inf(1)
	if size < len(order) {
		bound = roundSlack * costs[order[size]]
	}
	pool := e.part(order[:size])
	var gone []int
	for len(gone) < most {
		place, cost := cheapest(pool.costs(removable))
		if math.IsInf(cost, 1) || len(gone) > 0 && cost > bound {
			break
		}
		number := pool.runs[place].number
		gone = append(gone, number)
		surplus[q.sectionOf(number)]--
		if err := pool.remove([]int{number}); err != nil {
			return err
		}
	}
	if gone == nil {
		return errIndefinite
	}
	return e.remove(gone)
}

// swap takes each removed run back in turn, and removes the cheapest of its
// section, until that changes nothing.
func (s selection[T]) swap(ctx context.Context, kept []int, q quota) ([]int, error) {
	n := float64((q.keep + 1) * s.size)
	trials := int(min(swapWork/(n*n*(2*n+float64(s.dense.Rows))), float64(mostSweeps*(q.runs-q.keep))))
	if trials < q.runs-q.keep {
		return kept, nil
	}
	for back, idle := 0, 0; idle < q.runs && trials > 0; back, idle = (back+1)%q.runs, idle+1 {
		if slices.Contains(kept, back) {
			continue
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		trials--
		e, err := s.restrict(append(kept, back))
		if err != nil {
			return nil, err
		}
		e.discount(s.ridge)
		costs := e.costs(func(r run) bool { return q.sectionOf(r.number) == q.sectionOf(back) })
		if place, cost := cheapest(costs); cost*leastSwapGain < costs[q.keep] {
			kept[place], idle = back, 0
		}
	}
	return kept, nil
}

func cheapest(costs []float64) (place int, cost float64) {
	cost = slices.Min(costs)
	return slices.Index(costs, cost), cost
}
