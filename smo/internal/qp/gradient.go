package qp

import (
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// Gradient sets s to Hx + g, without the ridge.
func (p *Problem) Gradient(s []float64, x []Term) error {
	if p.H.Linear() && len(x) > 0 && (p.H.Gram.Data == nil || len(x) > 2*p.Input.Length+64) {
		p.gradientFromResidual(s, x) // two passes over the atoms are less than the rows of H
		return nil
	}
	copy(s, p.G)
	if p.H.Gram.Data != nil {
		p.combine(s, x, 1, p.H.Gram, 0)
		return nil
	}
	p.listed = p.listed[:0]
	for _, t := range x {
		p.listed = append(p.listed, t.Atom)
	}
	for i, t := range x {
		row := p.H.HoldRow(t.Atom)
		if row == nil {
			computed, err := p.H.ComputeRows(t.Atom, p.listed[i+1:])
			if err != nil {
				return err
			}
			row = computed
		}
		vec.Axpy(s, t.Value, row, s)
		p.H.ReleaseRow()
	}
	return nil
}

// combine adds factor·Σ xᵢ·(row i of m, from column from on) to dst.
func (p *Problem) combine(dst []float64, x []Term, factor float64, m data.Matrix, from int) {
	p.weights, p.starts = data.Resize(p.weights, len(x)), data.Resize(p.starts, len(x))
	for i, t := range x {
		p.weights[i], p.starts[i] = factor*t.Value, t.Atom*m.Stride+from
	}
	p.Fused.Combine(dst, p.weights, m.Data, p.starts)
}

// Residual sets dst to the entries of b − xA from entry from on, or to zero where they are
// missing. With sparse atoms it must take them all.
func (p *Problem) Residual(dst []float64, x []Term, from int) {
	d, factor := p.H.Dictionary, data.Ldexp(-1, -p.RidgeUnit)
	p.Input.ReadScaled(dst, p.Row, from, p.Scaling)
	switch {
	case d.InPlace():
		p.combine(dst, x, factor, d.Double, from)
	case d.IsSparse():
		for _, t := range x {
			d.AddTo(nil, dst, factor*t.Value, t.Atom)
		}
	default:
		for at := 0; at < len(dst); at += data.PieceLength {
			piece := dst[at:min(at+data.PieceLength, len(dst))]
			for _, t := range x {
				vec.Axpy(piece, factor*t.Value, d.Piece(p.atomPiece[:len(piece)], t.Atom, from+at), piece)
			}
		}
	}
	if p.Observed != nil {
		p.Fused.Multiply(dst, dst, p.Observed[from:][:len(dst)])
	}
}

// residualBuffer has room for a piece of a residual, or with sparse atoms for all of it.
func (p *Problem) residualBuffer() []float64 {
	if !p.H.Dictionary.IsSparse() {
		return p.Piece[:]
	}
	p.whole = data.Resize(p.whole, p.Input.Length)
	return p.whole
}

// ResidualEnergy returns ‖b − xA‖². Unlike the same from H and g, it keeps its
// digits when the fit is close.
func (p *Problem) ResidualEnergy(x []Term) float64 {
	var energy float64
	if d := p.H.Dictionary; d.Length <= data.FewEntries && d.InPlace() && p.Scaling == data.Unscaled && p.RidgeUnit == 0 && p.Observed == nil {
		b := p.Piece[:d.Length]
		p.Input.ReadScaled(b, p.Row, 0, data.Unscaled)
		for l, r := range b {
			for _, t := range x {
				r -= t.Value * d.Double.Data[t.Atom*d.Double.Stride+l]
			}
			energy += r * r
		}
		return energy
	}
	buffer := p.residualBuffer()
	for from := 0; from < p.Input.Length; from += len(buffer) {
		r := buffer[:min(len(buffer), p.Input.Length-from)]
		p.Residual(r, x, from)
		energy += vec.Dot(r, r)
	}
	return energy
}

// gradientFromResidual sets s to −A(b − xA)ᵀ.
func (p *Problem) gradientFromResidual(s []float64, x []Term) {
	d, buffer := p.H.Dictionary, p.residualBuffer()
	clear(s)
	for from := 0; from < d.Length; from += len(buffer) {
		r := buffer[:min(len(buffer), d.Length-from)]
		p.Residual(r, x, from)
		for atom := range s {
			if d.IsSparse() {
				s[atom] = -d.Dot(nil, atom, r)
			} else {
				s[atom] -= vec.Dot(d.Piece(p.atomPiece[:len(r)], atom, from), r)
			}
		}
	}
}

// screenedGradient is gradientFromResidual for sparse atoms, most of which have too few
// entries to matter: |a·r| is at most ‖a‖₁‖r‖∞.
func (p *Problem) screenedGradient(s []float64, terms []Term) {
	d, r := p.H.Dictionary, p.residualBuffer()
	p.Residual(r, terms, 0)
	largest, lambda := vec.MaxAbs(r), p.Lambda
	clear(s)
	for atom, sum := range d.AbsoluteSums {
		if sum*largest >= lambda {
			s[atom] = -d.Dot(nil, atom, r)
		}
	}
	for _, t := range terms {
		if !(d.AbsoluteSums[t.Atom]*largest >= lambda) {
			s[t.Atom] = -d.Dot(nil, t.Atom, r)
		}
	}
}
