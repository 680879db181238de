package checkpoint

import (
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

// A layout says how a tensor holds its units. The file has it as
// experts × outputs × inputs × area or, if transposed, as
// experts × inputs × outputs × area. A unit is one output of one expert.
type layout struct {
	experts, outputs, inputs, area int
	transposed                     bool
}

func (l layout) units() int  { return l.experts * l.outputs }
func (l layout) length() int { return l.inputs * l.area }

// shape returns the layer's shape with its units first, as package prune takes it.
func (l layout) shape() []int { return []int{l.units(), l.inputs, l.area} }

// fileRow returns the number of weights that lie together in the file: those of
// a unit, or if transposed of an input.
func (l layout) fileRow() int {
	if l.transposed {
		return l.outputs * l.area
	}
	return l.length()
}

// permute copies between whole rows of a transposed layer's file, which start at
// the weight first, and the layer with its units first.
func permute[T vec.Float](l layout, units, rows []T, first int, toFile bool) {
	row, length := l.fileRow(), l.length()
	starts := make([]int, len(rows)/row) // of each row's weights in its expert's first unit
	for r := range starts {
		expert, input := (first/row+r)/l.inputs, (first/row+r)%l.inputs
		starts[r] = expert*l.outputs*length + input*l.area
	}
	for column := range row {
		offset := column/l.area*length + column%l.area
		for r, start := range starts {
			if toFile {
				rows[r*row+column] = units[start+offset]
			} else {
				units[start+offset] = rows[r*row+column]
			}
		}
	}
}

// A catalogue is a checkpoint's tensors by name. A file does not say what module
// a tensor belongs to, so its layout is read from the names and shapes around it.
type catalogue struct {
	byName map[string]tensor
	// linearGPT says that the modules that bear GPT-2's names are Linear, as in
	// nanoGPT and CLIP, and not Conv1D.
	linearGPT bool
	quantized map[string]bool // the modules that hold a quantized matrix
}

func newCatalogue(all []tensor) *catalogue {
	c := &catalogue{byName: map[string]tensor{}, quantized: map[string]bool{}}
	for _, t := range all {
		c.byName[t.Name] = t
		path, last := splitName(t.Name)
		if t.isQuantized() {
			c.quantized[path] = true
		}
		if last != "weight" || len(t.Shape) != 2 {
			continue
		}
		// c_attn and c_fc have more outputs than inputs, and c_proj has no more.
		switch _, module := splitName(path); module {
		case "c_attn", "c_fc":
			c.linearGPT = c.linearGPT || t.Shape[0] > t.Shape[1]
		case "c_proj":
			c.linearGPT = c.linearGPT || t.Shape[0] < t.Shape[1]
		}
	}
	return c
}

// splitName returns what precedes a name's last dot or slash, and what follows it.
func splitName(name string) (path, last string) {
	i := strings.LastIndexAny(name, "./")
	return name[:max(i, 0)], name[i+1:]
}

// layoutOf returns the layout of a layer.
func (c *catalogue) layoutOf(t tensor) layout {
	l := layout{experts: 1, outputs: t.Shape[0], inputs: t.Shape[1], area: int(t.Len()) / t.Shape[0] / t.Shape[1]}
	bias := c.biasShape(t)
	path, last := splitName(t.Name)
	if last == "kernel" {
		return kernelLayout(t, bias)
	}
	stacked := len(bias) == 2 && bias[0] == t.Shape[0] || hasWord(t.Name, "expert", "experts", "moe")
	if len(t.Shape) == 3 && stacked && len(bias) != 1 {
		l = layout{experts: t.Shape[0], outputs: t.Shape[1], inputs: t.Shape[2], area: 1}
	}
	_, module := splitName(path)
	switch {
	case len(bias) > 0 && l.outputs != l.inputs: // there is a bias for each output
		l.transposed = bias[len(bias)-1] == l.inputs
	case len(t.Shape) == 3 && stacked:
		l.transposed = c.expertsAreTransposed(path)
	case len(t.Shape) == 2 && slices.Contains([]string{"c_attn", "c_fc", "c_proj", "q_attn"}, module):
		l.transposed = !c.linearGPT
	}
	if l.transposed {
		l.outputs, l.inputs = l.inputs, l.outputs
	}
	return l
}

// kernelLayout is layoutOf for Flax and Keras, where the outputs come last. They
// are one dimension, or as many as the bias has.
func kernelLayout(t tensor, bias []int) layout {
	outputs := t.Shape[len(t.Shape)-1:]
	if len(bias) > 1 && slices.Equal(bias, t.Shape[len(t.Shape)-len(bias):]) {
		outputs = bias
	}
	n := safetensors.Tensor{Shape: outputs}.Len()
	return layout{experts: 1, outputs: int(n), inputs: int(t.Len() / n), area: 1, transposed: true}
}

// biasShape returns the shape of a layer's bias, or nil.
func (c *catalogue) biasShape(t tensor) []int {
	path, last := splitName(t.Name)
	name := t.Name + "_bias"
	if path != "" && slices.Contains([]string{"weight", "weight_orig", "weight_v", "kernel"}, last) {
		name = strings.TrimSuffix(t.Name, last) + "bias"
	}
	if bias := c.byName[name]; len(bias.Shape) < len(t.Shape) {
		return bias.Shape
	}
	return nil
}

// expertsAreTransposed compares the two projections of gated experts. With h
// inputs and i hidden units they are 2i × h and h × i, or else h × 2i and i × h.
func (c *catalogue) expertsAreTransposed(path string) bool {
	shapeOf := func(name string) []int { return c.byName[strings.TrimPrefix(path+"."+name, ".")].Shape }
	up, down := shapeOf("gate_up_proj"), shapeOf("down_proj")
	return len(up) == 3 && len(down) == 3 && up[1] == down[2] && up[2] == 2*down[1]
}
