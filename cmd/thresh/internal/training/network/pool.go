package network

import (
	"github.com/thresh/thresh/internal/learning"
	"github.com/thresh/thresh/vec"
)

// Pool adds the maximum over 2×2 squares. An odd last row or column is dropped.
func (n *Network[T]) Pool() *Network[T] {
	in := n.output
	return n.extend(pool[T]{in}, Shape{in.Channels, in.Height / 2, in.Width / 2})
}

// pool finds a maximum as a + [b − a]₊, which is three vector kernels and right
// to the rounding of b − a. It leaves [b − a]₊ in the place of b, to tell the
// backward pass which of the two won. As in PyTorch, the first wins a tie.
type pool[T vec.Float] struct{ in Shape }

func (p pool[T]) forward(y, x vec.Matrix[T]) {
	positive := learning.NewReLU[T]()
	larger := func(dst, a, b []T) {
		vec.Axpy(b, -1, a, b)
		positive.Forward(b, b)
		vec.Axpy(dst, 1, a, b)
	}
	for i := range y.Rows {
		a, b, c, d := p.square(x, i)
		larger(a, a, b)
		larger(c, c, d)
		larger(y.Row(i), a, c)
	}
}

func (p pool[T]) backward(x, dy vec.Matrix[T], _ bool) {
	positive := learning.NewReLU[T]()
	route := func(a, b, gradient []T) {
		positive.Backward(b, gradient, b)
		vec.Axpy(a, -1, b, gradient)
	}
	for i := range dy.Rows {
		a, b, c, d := p.square(x, i)
		route(a, c, dy.Row(i))
		route(a, b, a)
		route(c, d, c)
	}
	if h, w := p.in.Height, p.in.Width; h%2 == 1 || w%2 == 1 {
		for i := range x.Rows {
			if i%w >= w&^1 || i/w%h >= h&^1 {
				clear(x.Row(i))
			}
		}
	}
}

// square returns the four rows of x under output i, in reading order.
func (p pool[T]) square(x vec.Matrix[T], i int) (a, b, c, d []T) {
	h, w := p.in.Height, p.in.Width
	line, column := i/(w/2), i%(w/2)
	channel, row := line/(h/2), line%(h/2)
	j := (channel*h+2*row)*w + 2*column
	return x.Row(j), x.Row(j + 1), x.Row(j + w), x.Row(j + w + 1)
}
