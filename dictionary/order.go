package dictionary

import "math/rand/v2"

// order visits each of n signals once in a pass, in strides that are drawn for each pass.
// Unlike a shuffle, it needs no memory.
type order struct {
	n, at, stride, left int
	random              *rand.Rand
}

func newOrder(n int, seed uint64) *order { return &order{n: n, random: rand.New(rand.NewPCG(seed, 1))} }

func (o *order) next() int {
	if o.left == 0 {
		// Near the golden section of n, any run of strides spreads evenly over the signals.
		o.stride = int((0.618-0.002*o.random.Float64())*float64(o.n)) + o.random.IntN(8)
		for gcd(o.stride, o.n) != 1 {
			o.stride++
		}
		o.at, o.left = o.random.IntN(o.n), o.n
	}
	o.at, o.left = int((int64(o.at)+int64(o.stride))%int64(o.n)), o.left-1
	return o.at
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
