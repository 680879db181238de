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
	basis                          Basis
}

// A Basis says how sure a layout is.
type Basis int

// The bases.
const (
	Known   Basis = iota // the shapes, or the convention for such a module, allow no other
	Assumed              // nothing shows it, so it is the usual one
	Guessed              // another is about as likely
)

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
	// hasModules says that some tensor is a module's weight, so the file is a
	// model and not a few arrays.
	hasModules bool
	stacks     map[string][]tensor // the tensors of three dimensions in each block
	routers    map[string][]int    // the shape of each block's router
}

func newCatalogue(all []tensor) *catalogue {
	c := &catalogue{byName: map[string]tensor{}, quantized: map[string]bool{}, stacks: map[string][]tensor{}, routers: map[string][]int{}}
	for _, t := range all {
		c.byName[t.Name] = t
		path, last := splitName(t.Name)
		if t.isQuantized() {
			c.quantized[path] = true
		}
		c.addToBlock(t)
		c.hasModules = c.hasModules || last == "weight" && path != ""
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
	stacked := len(t.Shape) == 3 && (len(bias) == 2 && bias[0] == t.Shape[0] || len(bias) != 1 && c.isStack(t))
	if stacked {
		l = layout{experts: t.Shape[0], outputs: t.Shape[1], inputs: t.Shape[2], area: 1}
	}
	_, module := splitName(path)
	switch {
	case len(t.Shape) > 2 && !stacked:
		return convolutionLayout(t, l, bias)
	case len(bias) > 0 && l.outputs != l.inputs: // there is a bias for each output
		l.transposed = bias[len(bias)-1] == l.inputs
	case stacked:
		l.transposed, l.basis = c.orientStack(t)
	case slices.Contains([]string{"c_attn", "c_fc", "c_proj", "q_attn"}, module):
		l.transposed = !c.linearGPT
	case isFlatStack(t):
		return c.flatStackLayout(t)
	case c.hasModules && !hasWord(module+"."+last, "weight") && !hasWord(last, tableWords...):
		l.basis = Assumed // a bare parameter, which its model may multiply from either side
	}
	return l.oriented()
}

// oriented completes a layout whose outputs and inputs are in the file's order.
func (l layout) oriented() layout {
	if l.transposed {
		l.outputs, l.inputs = l.inputs, l.outputs
	}
	return l
}

// convolutionLayout is layoutOf for a convolution, given its layout if it is not a
// transposed one. Only a bias as long as just one of the two dimensions shows which it is.
func convolutionLayout(t tensor, l layout, bias []int) layout {
	named := hasWord(t.Name, "deconv", "deconvs", "deconvolution", "convt", "convtr", "tconv", "convtranspose", "transpose", "transposed")
	if len(bias) > 0 && l.outputs != l.inputs {
		switch n := bias[len(bias)-1]; {
		case n == l.inputs:
			l.transposed = true
		case n == l.outputs && named && l.inputs > 1 && n%l.inputs == 0:
			l.basis = Guessed // a transposed one in groups, with as many outputs as inputs, looks the same
		case n != l.outputs && n > l.inputs && n%l.inputs == 0 && l.outputs%(n/l.inputs) == 0:
			// A transposed one in groups, each of which lies as an expert does.
			l.experts, l.outputs, l.transposed = n/l.inputs, l.outputs/(n/l.inputs), true
		case n != l.outputs:
			l.basis = Guessed
		}
		return l.oriented()
	}
	// Transposed convolutions enlarge an image, mostly with a kernel of even size. So
	// do ordinary ones cut it into patches, but from its few channels.
	const imageChannels = 4
	l.basis, l.transposed = Assumed, named && l.inputs > 1
	if l.inputs > 1 && (named || l.area > 1 && hasWord(t.Name, "up", "ups", "upconv", "upsample", "upsampler", "upscale") || l.area%2 == 0 && l.inputs > imageChannels) {
		l.basis = Guessed
	}
	return l.oriented()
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
	} else if module, _, ok := strings.Cut(t.Name, "parametrizations.weight.original"); ok {
		name = module + "bias"
	}
	if bias := c.byName[name]; len(bias.Shape) < len(t.Shape) {
		return bias.Shape
	}
	return nil
}
