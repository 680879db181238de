package soft

import (
	"cmp"
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
)

// Long vectors are cut into pieces, each a batch of its own, which cores can share. The
// cuts depend on the sizes alone, and the pieces are joined in order.
type pieces[T kernel.Float] struct {
	all    []Batch[T]
	length int   // of each but the last
	owners []int // for each vector, the first piece that has its top or its peak

	// The walk under way.
	whole   *Batch[T]
	scratch *Scratch[T]
	what    walk
	dst     *kernel.Vectors[T]
}

const (
	pieceBytes     = 128 << 10
	fewestPieceRow = 4096 // so that joining costs little beside a walk down
)

// Long reports whether a vector by itself is cut into pieces.
func Long[T kernel.Float](length int) bool { return length*kernel.Size[T]() >= 2*pieceBytes }

func (b *Batch[T]) inPieces() bool { return len(b.pieces.all) > 0 }

func (b *Batch[T]) cut() {
	p, x := &b.pieces, &b.view.X
	p.all = p.all[:0]
	n := x.Length(0)
	if (!x.Columns || b.view.W.List != nil) && !Long[T](n) {
		return
	}
	p.length = max(pieceBytes/kernel.Size[T]()/b.Vectors, fewestPieceRow)
	if n < 2*p.length {
		return
	}
	p.all = kernel.Resize(p.all, n/p.length)
	p.owners = kernel.Resize(p.owners, b.Vectors)
	for i := range p.all {
		piece := &p.all[i]
		from, to := p.bounds(i, n)
		piece.view.X.SetEntries(x, from, to)
		piece.view.W.SetEntries(&b.view.W, from, to)
		piece.start(b.k, b.view.OneSided)
		piece.down, piece.MayEmpty = b.down, b.MayEmpty
	}
}

func (p *pieces[T]) bounds(i, n int) (from, to int) {
	if i == len(p.all)-1 {
		return i * p.length, n
	}
	return i * p.length, (i + 1) * p.length
}

// eachPiece gives each piece the table of the whole, and makes the walk on it.
func (b *Batch[T]) eachPiece(s *Scratch[T], what walk, dst *kernel.Vectors[T]) {
	p := &b.pieces
	p.whole, p.scratch, p.what, p.dst = b, s, what, dst
	s.team = kernel.Resize(s.team, cmp.Or(s.Cores, parallel.Workers(b.view.X.Entries(), 2*pieceBytes/kernel.Size[T]())))
	parallel.Run(len(s.team), len(p.all), p)
	p.scratch, p.dst = nil, nil
}

func (p *pieces[T]) Do(worker, task int) {
	piece, s := &p.all[task], &p.scratch.team[worker]
	s.turned = nil
	copy(piece.Data, p.whole.Data)
	switch p.what {
	case screen:
		piece.pack(s)
	case shrink, stream, gradient, unchanged:
		for i, owner := range p.owners {
			if p.what != gradient && owner != task && !kernel.IsNaN(*piece.At(kernel.Peak, i)) {
				*piece.At(kernel.Scale, i), *piece.At(kernel.Peak, i) = 0, T(math.NaN())
			}
		}
		from, to := p.bounds(task, p.dst.Length(0))
		s.out.SetEntries(p.dst, from, to)
		piece.write(s, p.what, &s.out)
	default:
		piece.gather(s, p.what)
	}
}

// join sets the fields of the whole from those that a walk has set in the pieces.
func (b *Batch[T]) join(what walk) {
	for i := range b.Vectors {
		switch what {
		case sums:
			b.add(i, kernel.Count, kernel.L1, kernel.Squares)
			b.pieces.owners[i] = b.takeExtreme(i, kernel.Top, 1)
		case peaks:
			owner := b.takeExtreme(i, kernel.Best, 1)
			*b.At(kernel.BestWeight, i), b.pieces.owners[i] = *b.pieces.all[owner].At(kernel.BestWeight, i), owner
			b.takeExtreme(i, kernel.All, 1)
		case lengths, weightLengths:
			norm := b.total(kernel.Norm, i).Plus(b.total(kernel.NormLow, i).Hi)
			*b.At(kernel.Norm, i) = T(norm.Hi)
			*b.At(kernel.NormLow, i) = T(norm.Minus(Level{Hi: b.Get(kernel.Norm, i)}))
			b.takeExtreme(i, kernel.Top, 1)
			b.takeExtreme(i, kernel.Bottom, -1)
		case gradientSums:
			b.add(i, kernel.SumZ, kernel.SumZZ, kernel.SumG, kernel.SumZG)
		}
	}
}

// total returns a sum of vector i, with all the digits that its pieces have.
func (b *Batch[T]) total(f kernel.Field, i int) (sum Level) {
	if !b.inPieces() {
		return Level{Hi: b.Get(f, i)}
	}
	for p := range b.pieces.all {
		sum = sum.Plus(b.pieces.all[p].Get(f, i))
	}
	return sum
}

func (b *Batch[T]) add(i int, fields ...kernel.Field) {
	for _, f := range fields {
		*b.At(f, i) = T(b.total(f, i).Hi)
	}
}

// takeExtreme takes a field from the first piece in which sign times it is greatest, and
// returns that piece.
func (b *Batch[T]) takeExtreme(i int, f kernel.Field, sign T) (first int) {
	all := b.pieces.all
	for p := range all {
		if sign**all[p].At(f, i) > sign**all[first].At(f, i) {
			first = p
		}
	}
	*b.At(f, i) = *all[first].At(f, i)
	return first
}
