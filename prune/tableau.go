package prune

import (
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

// tableau is one unit's exact least squares on its support S, kept as in
// stepwise regression by the sweep operator (Goodnight, 1979). It prices the
// entry or exit of a weight in O(1), and carries it out in O(|S|·n). It is in
// float64 whatever the type of the layer.
type tableau struct {
	hessian vec.Matrix[float64]
	free    []bool // the weights that may enter
	kept    []bool
	support []int

	// rows[r] is the row of the swept H for weight support[r]. It holds −(H_SS)⁻¹
	// in the columns of S, and (H_SS)⁻¹·H_Sj in each other column j.
	rows [][]float64
	// value is the weight at a place in S, and ((d − z)·H)ⱼ at any other j.
	value []float64
	// schur is Hⱼⱼ − H_jS·(H_SS)⁻¹·H_Sj at each j outside S.
	schur []float64
	// leastPivot is the schur below which a weight may not enter.
	leastPivot float64
}

// newTableau returns the tableau of the empty support. It keeps dh, which is d·H.
func newTableau(hessian vec.Matrix[float64], dh []float64, free []bool, leastPivot float64) *tableau {
	return &tableau{
		hessian: hessian, free: free, kept: make([]bool, len(dh)),
		value: dh, schur: slices.Repeat([]float64{1}, len(dh)), leastPivot: leastPivot,
	}
}

// enter adds weight j to the support.
func (t *tableau) enter(j int) {
	row := make([]float64, len(t.value))
	for r, i := range t.support {
		vec.Axpy(row, -t.rows[r][j], t.hessian.Row(i), row)
	}
	vec.Axpy(row, 1, t.hessian.Row(j), row)
	for r, i := range t.support {
		row[i] = t.rows[r][j]
	}
	pivot := row[j]
	t.sweep(row, j, 1)
	vec.Scale(row, 1/pivot, row)
	row[j] = -1 / pivot
	t.support, t.rows, t.kept[j] = append(t.support, j), append(t.rows, row), true
}

// leave takes weight support[r] out of the support.
func (t *tableau) leave(r int) {
	j, row := t.support[r], t.rows[r]
	t.support, t.rows, t.kept[j] = slices.Delete(t.support, r, r+1), slices.Delete(t.rows, r, r+1), false
	t.sweep(row, j, -1)
	t.schur[j] = -1 / row[j]
}

// sweep eliminates column j from the other rows with row, whose pivot is row[j].
// sign is 1 for a weight that enters, and −1 for one that leaves.
func (t *tableau) sweep(row []float64, j int, sign float64) {
	inverse := 1 / row[j]
	eliminate := func(other []float64) {
		multiple := other[j] * inverse
		vec.Axpy(other, -multiple, row, other)
		other[j] = sign * multiple
	}
	for _, other := range t.rows {
		eliminate(other)
	}
	eliminate(t.value)
	for l, v := range row {
		t.schur[l] -= v * v * inverse
	}
}

// cost returns how much the loss rises if weight support[r] leaves.
func (t *tableau) cost(r int) float64 {
	j := t.support[r]
	return t.value[j] * t.value[j] / -t.rows[r][j]
}

// cheapest returns the r of least cost, and that cost. The last weight of a unit
// costs +Inf.
func (t *tableau) cheapest() (r int, cost float64) {
	cost = math.Inf(1)
	if len(t.support) < 2 {
		return -1, cost
	}
	for s := range t.support {
		if c := t.cost(s); c < cost {
			r, cost = s, c
		}
	}
	return r, cost
}

// bestEntry returns the weight whose entry lowers the loss most, and by how
// much; or −1 and 0 if none does.
func (t *tableau) bestEntry() (j int, gain float64) {
	j = -1
	for l, c := range t.value {
		if s := t.schur[l]; c*c > gain*s && t.mayEnter(l, s) {
			j, gain = l, c*c/s
		}
	}
	return j, gain
}

// bestReplacement is bestEntry as it would be once weight support[r] had left,
// among the weights of the given span and for a gain above least.
func (t *tableau) bestReplacement(r int, among span, least float64) (j int) {
	i, row := t.support[r], t.rows[r]
	inverse := -1 / row[i]
	shift := t.value[i] * inverse
	j = -1
	for l := among.start; l < among.end; l += among.step {
		c, s := t.value[l]+row[l]*shift, t.schur[l]+row[l]*row[l]*inverse
		if c*c > least*s && t.mayEnter(l, s) {
			j, least = l, c*c/s
		}
	}
	return j
}

func (t *tableau) mayEnter(j int, pivot float64) bool {
	return !t.kept[j] && t.free[j] && pivot > t.leastPivot
}
