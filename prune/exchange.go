package prune

import (
	"context"
	"slices"

	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

const (
	// exchangeWork bounds Σ|S|²·n over the units. Building the tableaus takes twice
	// that many multiplications, at about a second for this bound.
	exchangeWork = 1 << 31
	// exchangeEntries bounds the entries of the tableaus and of H: 256 MB.
	exchangeEntries = 1 << 25
	// leastGain is the factor by which a move's gain must pass its cost. The margin
	// is far above the rounding of a tableau, so that ties cannot cycle.
	leastGain = 1 + 1e-6
	// exchangeRounds bounds the rounds of swaps and transfers.
	exchangeRounds = 32
)

// exchangeable reports whether the layer, with this mask, is small enough for
// exchange.
func (p *problem[T]) exchangeable(mask vec.Matrix[T]) bool {
	n := float64(mask.Cols)
	work, entries := 0.0, float64(len(p.hessian.Data))
	for i := range mask.Rows {
		kept := float64(vec.Dot(mask.Row(i), mask.Row(i)))
		work += kept * kept * n
		entries += (kept + 3) * n
	}
	return work <= exchangeWork && entries <= exchangeEntries
}

// exchange improves the mask by local search, and sets z to the exact least
// squares on it. A move drops one weight and takes up another, with all the
// others refitted: in one unit (a swap) or in two (a transfer).
func (p *problem[T]) exchange(ctx context.Context, z, mask vec.Matrix[T], rule rule[T]) error {
	hessian := widened(p.hessian)
	units := make([]*tableau, z.Rows)
	// Below about 2¹⁶ multiplications a goroutine does not pay.
	workers := parallel.Workers(len(z.Data), 1+(1<<16)/z.Cols)
	parallel.For(workers, len(units), func(_, i int) {
		if ctx.Err() == nil {
			units[i] = p.tableauOf(i, hessian, mask.Row(i))
		}
	})
	if err := ctx.Err(); err != nil {
		return err
	}
	if slices.Contains(units, nil) {
		return errIndefinite
	}
	unsettled := slices.Repeat([]bool{true}, len(units))
	for round := 0; round < exchangeRounds && slices.Contains(unsettled, true); round++ {
		parallel.For(workers, len(units), func(_, i int) {
			if unsettled[i] && ctx.Err() == nil {
				unsettled[i] = swap(units[i], rule.rivals)
			}
		})
		if err := ctx.Err(); err != nil {
			return err
		}
		if rule.shared {
			transfer(units, unsettled)
		}
	}
	clear(z.Data)
	clear(mask.Data)
	for i, t := range units {
		for _, j := range t.support {
			z.Row(i)[j], mask.Row(i)[j] = T(t.value[j]), 1
		}
	}
	return nil
}

func widened[T vec.Float](m vec.Matrix[T]) vec.Matrix[float64] {
	wide := vec.NewMatrix[float64](m.Rows, m.Cols, nil)
	for i, v := range m.Data {
		wide.Data[i] = float64(v)
	}
	return wide
}

// tableauOf returns the tableau of a unit on the support that mask marks, or nil
// if H is not positive definite there.
func (p *problem[T]) tableauOf(unit int, hessians vec.Matrix[float64], mask []T) *tableau {
	n, g := hessians.Cols, p.groupOf(unit)
	hessian := hessians.Slice(g*n, (g+1)*n, 0, n)
	dh, free := make([]float64, n), make([]bool, n)
	for j, d := range p.dense.Row(unit) {
		vec.Axpy(dh, float64(d), hessian.Row(j), dh)
		free[j] = p.free.Row(unit)[j] != 0
	}
	// In exact arithmetic no pivot is below the least ridge.
	t := newTableau(hessian, dh, free, slices.Min(p.ridge[g*n:][:n])/2)
	for j, kept := range mask {
		if kept == 0 {
			continue
		}
		if !(t.schur[j] > 0) {
			return nil
		}
		t.enter(j)
	}
	return t
}

// swap offers the place of each weight of a unit to its rivals, and reports
// whether any took it.
func swap(t *tableau, rivals func(j int) span) (moved bool) {
	r := 0
	for range len(t.support) {
		j := t.bestReplacement(r, rivals(t.support[r]), leastGain*t.cost(r))
		if j < 0 {
			r++
			continue
		}
		t.leave(r)
		t.enter(j)
		moved = true
	}
	return moved
}

// offer is a unit's cheapest exit and best entry.
type offer struct {
	exit, entry int
	cost, gain  float64
}

func offerOf(t *tableau) (o offer) {
	o.exit, o.cost = t.cheapest()
	o.entry, o.gain = t.bestEntry()
	return o
}

// transfer moves weights from the units that miss them least to those that gain
// most, while that lowers the loss. It marks the units that it changes.
func transfer(units []*tableau, changed []bool) {
	offers := make([]offer, len(units))
	for i, t := range units {
		offers[i] = offerOf(t)
	}
	for range 4 * len(units) {
		from, to := bestPair(offers)
		if from < 0 {
			return
		}
		units[from].leave(offers[from].exit)
		units[to].enter(offers[to].entry)
		offers[from], offers[to] = offerOf(units[from]), offerOf(units[to])
		changed[from], changed[to] = true, true
	}
}

// bestPair returns the two different units between which a transfer gains most,
// or −1 twice if none gains. Each unit is paired with the best of those before it.
func bestPair(offers []offer) (from, to int) {
	from, to = -1, -1
	best, giver, taker := 0.0, 0, 0
	consider := func(f, t int) {
		if net := offers[t].gain - leastGain*offers[f].cost; net > best {
			from, to, best = f, t, net
		}
	}
	for i := 1; i < len(offers); i++ {
		consider(giver, i)
		consider(i, taker)
		if offers[i].cost < offers[giver].cost {
			giver = i
		}
		if offers[i].gain > offers[taker].gain {
			taker = i
		}
	}
	return from, to
}
