package smo

import (
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/smo/internal/qp"
)

// A signal with missing entries has its own H, that of the atoms on its observed entries. So it
// gets a model of its own, and is solved without the Gram matrix.

// incomplete is the part of a batch that has missing entries.
type incomplete struct {
	open   []*qp.Problem
	models []qp.Model

	observed, diagonals, norms, weights data.Matrix // a row for each
}

// countComplete counts the signals that have all their entries, and prepares for the others.
func (j *job) countComplete() {
	for row := range j.signals {
		for from := 0; from < j.Input.Length; from += data.PieceLength {
			if piece := j.Piece[:min(data.PieceLength, j.Input.Length-from)]; j.Input.Observed(piece, row, from) < len(piece) {
				j.complete--
				break
			}
		}
	}
	if j.complete < j.signals {
		j.Input.Missing, j.squares = true, j.Dictionary.Squared()
	}
}

// solveIncomplete solves the problems that have missing entries, and returns the others.
func (w *worker) solveIncomplete(open []*qp.Problem) ([]*qp.Problem, error) {
	j, m, complete := w.job, &w.batch.incomplete, open[:0]
	m.open, m.observed = m.open[:0], data.Reshape(m.observed, len(open), j.Input.Length)
	for _, p := range open {
		switch j.Input.Observed(m.observed.Row(len(m.open)), p.Row, 0) {
		case j.Input.Length:
			complete = append(complete, p)
		case 0:
			w.unobserved++
			if err := w.store(p, &qp.Solution{}, qp.Figures{}, true); err != nil {
				return nil, err
			}
		default:
			m.open = append(m.open, p)
		}
	}
	count := len(m.open)
	if count == 0 {
		return complete, nil
	}
	m.diagonals, m.norms, m.weights = data.Reshape(m.diagonals, count, j.Atoms), data.Reshape(m.norms, count, j.Atoms), data.Reshape(m.weights, count, j.Atoms)
	w.workspace.H.MultiplyRows(m.diagonals, m.observed.Slice(0, count, 0, j.Input.Length), j.squares.Span(0, j.Atoms))
	m.models = data.Resize(m.models, count)
	defer clear(m.models)
	for i, p := range m.open {
		m.models[i] = w.model
		p.Model = &m.models[i]
		p.Observed = m.observed.Row(i)
		p.SetDiagonal(m.diagonals.Row(i), m.norms.Row(i), m.weights.Row(i))
		p.Pose(p.GUnit)
	}
	w.workspace.H.Gram = data.Matrix{}
	_, err := w.solve(m.open, situation{stage: atStart})
	w.workspace.H.Gram = j.Gram
	return complete, err
}
