package vec

import "testing"

// A packed block of b holds each of its entries, so the size of the buffer shows the path.
func TestOneRowPacksNothing(t *testing.T) {
	const n = 64
	for _, flipB := range []bool{false, true} {
		for rows := 1; rows <= 2; rows++ {
			p := product[float32]{alpha: 1, flipB: flipB, depth: n}
			p.c, p.a, p.b = NewMatrix[float32](rows, n, nil), NewMatrix[float32](rows, n, nil), NewMatrix[float32](n, n, nil)
			var buffers packing[float32]
			p.partIn(&buffers, 0, rows, 0, n)
			if packed := len(buffers.b) >= n*n; packed != (rows > 1) {
				t.Errorf("%d rows, b transposed %v: the buffer has %d entries", rows, flipB, len(buffers.b))
			}
		}
	}
}
