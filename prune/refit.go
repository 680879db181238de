package prune

import (
	"context"

	"github.com/thresh/thresh/vec"
)

// refit lowers the loss over the weights that the mask keeps, by a few steps of
// conjugate gradients, since the last penalty leaves them near their optimum. Each
// unit has its own step lengths, and all share one product with H in each step.
func (p *problem[T]) refit(ctx context.Context, z, mask vec.Matrix[T]) error {
	residual, direction, product := p.newLayer(), p.newLayer(), p.newLayer()
	vec.Axpy(direction.Data, -1, z.Data, p.dense.Data)
	p.multiply(residual, direction)
	Apply(residual.Data, residual.Data, mask.Data)
	copy(direction.Data, residual.Data)
	for range 1 + p.stages()/2 {
		p.multiply(product, direction)
		for i := range z.Rows {
			r, d, hd := residual.Row(i), direction.Row(i), product.Row(i)
			Apply(hd, hd, mask.Row(i))
			before, curvature := vec.Dot(r, r), vec.Dot(d, hd)
			if !(before > 0 && curvature > 0) {
				continue
			}
			length := before / curvature
			vec.Axpy(z.Row(i), length, d, z.Row(i))
			vec.Axpy(r, -length, hd, r)
			vec.Axpy(d, vec.Dot(r, r)/before, d, r)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}
