package kernel

// Products is the kernels of vec's dense products.
type Products[T Float] interface {
	// PanelWidth is the number of columns in a packed panel.
	PanelWidth() int
	// Product sets c to alpha·a·b, or adds that to it. panels holds b as
	// ⌈c.Cols/PanelWidth⌉ blocks, each a.Cols rows of PanelWidth entries.
	Product(c, a Block[T], panels []T, alpha T, add bool)
}
