package checkpoint

import (
	"slices"
	"strings"
)

// A fused tensor holds one projection of all the experts of a block: as a stack of
// matrices, or as those matrices one below the other. No convention says whether
// their outputs come first, so that is read from the block: a projection up reads the
// model's width and a projection down writes it.

var (
	expertWords = []string{"expert", "experts", "moe"}
	// The names of the projections, as words and as whole names.
	upWords, upNames     = []string{"up", "gate", "input", "in", "wi"}, []string{"w1", "w3", "v1", "fc1", "linear_fc1", "c_fc"}
	downWords, downNames = []string{"down", "output", "out", "wo"}, []string{"w2", "fc2", "linear_fc2", "c_proj"}
)

// projectionOf returns the module that a fused tensor shares with the other
// projections, and its own name there.
func projectionOf(t tensor) (block, name string) {
	block, name = splitName(t.Name)
	if name == "weight" {
		return splitName(block)
	}
	return block, name
}

// direction reports whether a fused tensor is named as a projection up or down.
func direction(t tensor) (up, down bool) {
	_, name := projectionOf(t)
	down = hasWord(name, downWords...) || slices.Contains(downNames, name)
	return !down && (hasWord(name, upWords...) || slices.Contains(upNames, name)), down
}

// addToBlock records t if it may be a stack or a router.
func (c *catalogue) addToBlock(t tensor) {
	block, name := projectionOf(t)
	switch outer, module := splitName(block); {
	case len(t.Shape) == 3 && t.isLayer() && len(c.stacks[block]) < mostProjections:
		c.stacks[block] = append(c.stacks[block], t)
	case len(t.Shape) != 2 || !t.isLayer():
	case isRouter(module):
		c.routers[outer] = t.Shape
	case isRouter(name):
		c.routers[block] = t.Shape
	}
}

// mostProjections is more than any block has. It bounds the comparisons among them.
const mostProjections = 8

func isRouter(module string) bool { return module == "gate" || hasWord(module, "router", "gating") }

// router returns the shape, experts × width, of the matrix that chooses among the
// experts of t's block. It lies in that block or up to two modules further out.
func (c *catalogue) router(t tensor) (experts, width int) {
	block, _ := projectionOf(t)
	for range 3 {
		if shape := c.routers[block]; shape != nil {
			return shape[0], shape[1]
		}
		block, _ = splitName(block)
	}
	return 0, 0
}

// isStack reports whether a tensor of three dimensions without a bias is a stack of
// experts, and not a convolution.
func (c *catalogue) isStack(t tensor) bool {
	if hasWord(t.Name, expertWords...) {
		return true
	}
	experts, width := c.router(t)
	up, down := direction(t)
	_, paired := c.byGatedPair(t)
	routed := experts == t.Shape[0] && slices.Contains(t.Shape[1:], width)
	return routed && (paired || up || down) || paired && (up || down)
}

// orientStack reports whether the matrices of a stack have their inputs first.
func (c *catalogue) orientStack(t tensor) (transposed bool, basis Basis) {
	if transposed, ok := c.byShapes(t); ok {
		return transposed, Known
	}
	// The projections of one block are likely stored alike.
	block, _ := projectionOf(t)
	for _, other := range c.stacks[block] {
		if transposed, ok := c.byShapes(other); ok {
			return transposed, Guessed
		}
	}
	return false, Guessed
}

// byShapes orients a stack if the shapes in its block allow only one way.
func (c *catalogue) byShapes(t tensor) (transposed, ok bool) {
	if transposed, ok := c.byGatedPair(t); ok {
		return transposed, true
	}
	experts, width := c.router(t)
	up, down := direction(t)
	rows, cols := t.Shape[1], t.Shape[2]
	if experts != t.Shape[0] || !up && !down || (rows == width) == (cols == width) {
		return false, false
	}
	return up == (rows == width), true
}

// byGatedPair compares the two projections of gated experts. With a width of h and
// i hidden units they are 2i × h and h × i, or else h × 2i and i × h. No two
// shapes fit both ways, so their names need not be known.
func (c *catalogue) byGatedPair(t tensor) (transposed, ok bool) {
	block, _ := projectionOf(t)
	for _, other := range c.stacks[block] {
		for _, pair := range [][2]tensor{{t, other}, {other, t}} {
			up, down := pair[0].Shape, pair[1].Shape
			switch {
			case up[0] != down[0] || other.Name == t.Name:
			case up[2] == down[1] && up[1] == 2*down[2]:
				return false, true
			case up[1] == down[2] && up[2] == 2*down[1]:
				return true, true
			}
		}
	}
	return false, false
}

// isFlatStack reports whether a matrix holds those of all experts, one below the
// other. That of a single expert is a module's weight, or has the expert's number.
func isFlatStack(t tensor) bool {
	block, name := splitName(t.Name)
	_, module := splitName(block)
	return len(t.Shape) == 2 && hasWord(block, expertWords...) && !hasWord(name, "weight", "bias") && !isRouter(name) && strings.Trim(module, "0123456789") != ""
}

// flatStackLayout is layoutOf for such a matrix. If its rows have the model's width
// they are the units of a projection up, but the inputs of a projection down.
func (c *catalogue) flatStackLayout(t tensor) layout {
	rows, cols := t.Shape[0], t.Shape[1]
	l := layout{experts: 1, outputs: rows, inputs: cols, area: 1, basis: Guessed}
	experts, width := c.router(t)
	up, down := direction(t)
	if cols != width || rows%experts != 0 || !up && !down {
		return l
	}
	if down {
		l = layout{experts: experts, outputs: cols, inputs: rows / experts, area: 1, transposed: true, basis: Guessed}
	}
	if rows != width {
		l.basis = Known
	}
	return l
}
