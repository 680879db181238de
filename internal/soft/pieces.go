package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
)

// pieceBytes is the length of a piece: long enough to be worth a task, and short
// enough for the cores to end together.
const pieceBytes = 128 << 10

// Long reports whether a vector of n entries is worth cutting into pieces.
func Long[T kernel.Float](n int) bool { return n >= 8*pieceBytes/kernel.Size[T]() }

// Pieces shares the passes over one long vector among cores. The pieces have a
// fixed length and their sums are added in order, so the number of cores changes
// no bit.
type Pieces[T kernel.Float] struct {
	workers int
	all     []piece[T]

	// The pass under way.
	pass      pass
	k         kernel.Fused[T]
	v         Vector[T]
	dst       []T
	threshold kernel.Threshold[T]
	floor     float64
	scale     T
	stream    bool
}

type piece[T kernel.Float] struct {
	survivors       Survivors[T]
	screened        bool // the survivors stand for its entries in sums
	least, greatest T
	sums            kernel.Sums
}

type pass uint8

const (
	findExtent pass = iota
	screen
	sum
	shrink
)

// Cut makes p the pieces of v, for at most so many workers.
func (p *Pieces[T]) Cut(v *Vector[T], workers int) {
	length := pieceBytes / kernel.Size[T]()
	count := (len(v.X) + length - 1) / length
	p.all = append(p.all[:cap(p.all)], make([]piece[T], max(0, count-cap(p.all)))...)[:count]
	for i := range p.all {
		p.all[i].screened = false
	}
	p.workers, v.Pieces = min(workers, parallel.Workers(count, 4)), p
}

func (p *Pieces[T]) run(what pass, k kernel.Fused[T], v *Vector[T]) {
	p.pass, p.k, p.v = what, k, *v
	parallel.Run(p.workers, len(p.all), p)
	p.v, p.dst = Vector[T]{}, nil
}

// Do makes the pass over one piece.
func (p *Pieces[T]) Do(_, task int) {
	length := pieceBytes / kernel.Size[T]()
	from, to := task*length, min((task+1)*length, len(p.v.X))
	this, v := &p.all[task], p.v
	v.X, v.Pieces = v.X[from:to], nil
	if v.W != nil {
		v.W = v.W[from:to]
	}
	switch p.pass {
	case findExtent:
		this.least, this.greatest = v.Extent(p.k)
	case screen:
		this.survivors.Reset(len(v.X))
		this.screened = this.survivors.Add(p.k, &v, p.floor)
		this.greatest = v.Top
	case sum:
		if this.screened {
			this.survivors.Replace(&v, 0, len(this.survivors.X))
		}
		this.sums = v.sums(p.k, p.threshold)
	case shrink:
		v.shrink(p.k, p.dst[from:to], p.threshold, p.scale, p.stream)
		p.k.Fence()
	}
}

func (p *Pieces[T]) extent(k kernel.Fused[T], v *Vector[T]) (least, greatest T) {
	p.run(findExtent, k, v)
	least, greatest = T(math.Inf(1)), T(math.Inf(-1))
	for i := range p.all {
		least, greatest = min(least, p.all[i].least), max(greatest, p.all[i].greatest)
	}
	return least, greatest
}

// Screen is Survivors.Add on each piece. Until the next Cut, no threshold may be
// under the floor.
func (p *Pieces[T]) Screen(k kernel.Fused[T], v *Vector[T], floor float64) {
	p.floor = floor
	p.run(screen, k, v)
	v.Top = T(math.Inf(-1))
	for i := range p.all {
		v.Top = max(v.Top, p.all[i].greatest)
	}
}

func (p *Pieces[T]) sums(k kernel.Fused[T], v *Vector[T], t kernel.Threshold[T]) (total kernel.Sums) {
	p.threshold = t
	p.run(sum, k, v)
	for i := range p.all {
		s := &p.all[i].sums
		total = kernel.Sums{Count: total.Count + s.Count, L1: total.L1 + s.L1, Squares: total.Squares + s.Squares}
	}
	return total
}

func (p *Pieces[T]) shrink(k kernel.Fused[T], v *Vector[T], dst []T, t kernel.Threshold[T], scale T, stream bool) {
	p.dst, p.threshold, p.scale, p.stream = dst, t, scale, stream
	p.run(shrink, k, v)
}
