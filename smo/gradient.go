package smo

import "github.com/thresh/thresh/vec"

// gradient sets s to Hx + g, without the ridge.
func (w *worker) gradient(p *problem, s []float64, x []term) error {
	j := w.job
	if j.linear() && (j.gram.Data == nil || len(x) > 2*j.input.length+64) {
		w.gradientFromResidual(p, s, x) // two passes over the atoms are less than the rows of H
		return nil
	}
	copy(s, p.g)
	if j.gram.Data != nil {
		w.combine(s, x, 1, j.gram, 0)
		return nil
	}
	w.listed = w.listed[:0]
	for _, t := range x {
		w.listed = append(w.listed, t.atom)
	}
	for i, t := range x {
		row := w.holdRow(t.atom)
		if row == nil {
			computed, err := w.computeRows(t.atom, w.listed[i+1:])
			if err != nil {
				return err
			}
			row = computed
		}
		vec.Axpy(s, t.value, row, s)
		w.releaseRow()
	}
	return nil
}

// combine adds factor·Σ xᵢ·(row i of m, from column from on) to dst.
func (w *worker) combine(dst []float64, x []term, factor float64, m matrix, from int) {
	w.weights, w.starts = resize(w.weights, len(x)), resize(w.starts, len(x))
	for i, t := range x {
		w.weights[i], w.starts[i] = factor*t.value, t.atom*m.Stride+from
	}
	w.job.fused.Combine(dst, w.weights, m.Data, w.starts)
}

// residual sets dst to the entries of b − xA from entry from on.
func (w *worker) residual(p *problem, dst []float64, x []term, from int) {
	d, factor := w.job.dictionary, ldexp(-1, -p.ridgeUnit)
	w.job.input.readScaled(dst, p.row, from, p.scaling)
	if d.inPlace() {
		w.combine(dst, x, factor, d.double, from)
		return
	}
	for at := 0; at < len(dst); at += pieceLength {
		piece := dst[at:min(at+pieceLength, len(dst))]
		for _, t := range x {
			vec.Axpy(piece, factor*t.value, d.piece(w.atomPiece[:len(piece)], t.atom, from+at), piece)
		}
	}
}

// residualEnergy returns ‖b − xA‖². Unlike the same from H and g, it keeps its
// digits when the fit is close.
func (w *worker) residualEnergy(p *problem, x []term) float64 {
	var energy float64
	if d := w.job.dictionary; d.length <= fewEntries && d.inPlace() && p.scaling == unscaled && p.ridgeUnit == 0 {
		b := w.piece[:d.length]
		w.job.input.table.read(b, p.row, 0)
		for l, r := range b {
			for _, t := range x {
				r -= t.value * d.double.Data[t.atom*d.double.Stride+l]
			}
			energy += r * r
		}
		return energy
	}
	for from, length := 0, w.job.input.length; from < length; from += pieceLength {
		r := w.piece[:min(pieceLength, length-from)]
		w.residual(p, r, x, from)
		energy += vec.Dot(r, r)
	}
	return energy
}

// gradientFromResidual sets s to −A(b − xA)ᵀ.
func (w *worker) gradientFromResidual(p *problem, s []float64, x []term) {
	d := w.job.dictionary
	clear(s)
	for from := 0; from < d.length; from += pieceLength {
		r := w.piece[:min(pieceLength, d.length-from)]
		w.residual(p, r, x, from)
		for atom := range s {
			s[atom] -= vec.Dot(d.piece(w.atomPiece[:len(r)], atom, from), r)
		}
	}
}
