package kernel

// Products is the kernels that move and multiply matrices.
type Products[T Float] interface {
	// Copy copies src to dst, which lie apart.
	Copy(dst, src Block[T])
	// Transpose writes the transpose of src to dst, which lie apart.
	Transpose(dst, src Block[T])

	// PanelWidth is the number of columns in a packed panel.
	PanelWidth() int
	// Product sets c to alpha·a·b, or adds that to it. panels holds b as
	// ⌈c.Cols/PanelWidth⌉ blocks, each a.Cols rows of PanelWidth entries.
	Product(c, a Block[T], panels []T, alpha T, add bool)

	// Sweep is one Gauss-Seidel pass over the rows of x: for k in order,
	//
	//	x[k] = max(floor, gain[k] ∘ (b[k] − Σⱼ g[k][j]·x[j])).
	//
	// A gain without Data is all ones. It returns the squared norm of the
	// change. It is fastest when the rows of x start on 64-byte boundaries.
	Sweep(x, b, g, gain Block[T], floor T) float64
}
