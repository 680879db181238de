package conformance

import (
	"bytes"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// compact draws floats of one bit, of which a comparison could miss some, among zeros and any others.
func compact[T vec.Float](c *trial[T]) {
	size, keepNegative := 2<<c.random.IntN(3), c.flip()
	n := (c.n + kernel.CompactUnit - 1) / kernel.CompactUnit * kernel.CompactUnit
	x := place[uint8](c, n*size)
	set, negative := place[uint8](c, n/8+kernel.CompactSlack), place[uint8](c, n/8+kernel.CompactSlack)
	var want []byte
	wantSet, wantNegative := make([]byte, n/8), make([]byte, n/8)
	for i := range n {
		sign := uint64(1) << (8*size - 1)
		bits := [...]uint64{0, sign, 1 << c.random.IntN(8*size), c.random.Uint64(), 1<<64 - 1}[c.random.IntN(5)] & (2*sign - 1)
		for j := range size {
			x[i*size+j] = byte(bits >> (8 * j))
		}
		if bits == sign && !keepNegative {
			wantNegative[i/8] |= 1 << (i % 8)
		} else if bits != 0 {
			wantSet[i/8] |= 1 << (i % 8)
			want = append(want, x[i*size:][:size]...)
		}
	}
	kept := c.Compact(set, negative, x, size, keepNegative)
	c.equal("the values", flag(bytes.Equal(x[:kept], want)), 1)
	c.equal("their bitmap", flag(bytes.HasPrefix(set, wantSet)), 1)
	c.equal("that of −0", flag(bytes.HasPrefix(negative, wantNegative)), 1)
}
