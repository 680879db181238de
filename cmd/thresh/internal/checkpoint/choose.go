package checkpoint

import (
	"errors"
	"fmt"
	"slices"

	"github.com/thresh/thresh/internal/fault"
)

// ErrRequest is the kind of an error in the patterns or in the outputs' names,
// as opposed to one in the files.
var ErrRequest = errors.New("wrong request")

func wrongRequest(format string, args ...any) error {
	return fault.New(ErrRequest, fmt.Sprintf(format, args...))
}

// A layer is a tensor that is worked on.
type layer struct {
	tensor
	layout
	remove int64  // with Cut: how many weights are to be zero
	mask   tensor // with ApplyMasks
	copyOf *layer // the earlier layer that this one is tied to, or nil
}

// allLayers returns every tensor that has the type and shape of a layer.
func (c *Checkpoint) allLayers() (layers []layer) {
	all := c.tensors()
	names := newCatalogue(all)
	for _, t := range all {
		if t.isLayer() {
			l := layer{tensor: t, layout: names.layoutOf(t)}
			if names.notWeights(t) != "" {
				l.basis = Known // it has no inputs and outputs to mistake
			}
			layers = append(layers, l)
		}
	}
	return layers
}

// choose returns the layers to prune, and the tensors that the patterns cover but
// that are passed over. masks is nil unless masks are to be applied.
func (c *Checkpoint) choose(opts *Options, masks map[string]tensor) (layers []layer, passed []Passed, err error) {
	all := c.tensors()
	names := newCatalogue(all)
	for _, pattern := range slices.Concat(opts.Include, opts.Exclude) {
		if err := c.checkPattern(pattern, all); err != nil {
			return nil, nil, err
		}
	}
	naming, err := c.namingPatterns(opts.Include, all, names)
	if err != nil {
		return nil, nil, err
	}
	included, excluded, named := matchesAny(opts.Include...), matchesAny(opts.Exclude...), matchesAny(naming...)
	for _, t := range all {
		mask, masked := masks[t.Name]
		if len(opts.Include) > 0 && !included(t) || excluded(t) || masks != nil && !masked {
			continue
		}
		if t.isQuantized() {
			passed = append(passed, Passed{t.Name, Quantized})
		}
		if !t.isLayer() {
			continue
		}
		l := layer{tensor: t, layout: names.layoutOf(t), mask: mask}
		switch reason := names.notWeights(t); {
		case reason == Scales || reason != "" && !named(t) && !masked:
			passed = append(passed, Passed{t.Name, reason})
		case opts.Method == Pattern && l.inputs%opts.M != 0:
			passed = append(passed, Passed{t.Name, NoPattern})
		default:
			layers = append(layers, l)
		}
	}
	markCopies(layers)
	return layers, passed, nil
}

// namingPatterns returns those of include that match no layer's weights, and so
// can only be meant for tensors that would be passed over. "h.0.*" is not meant
// for the attention mask h.0.attn.bias, but "*.attn.bias" is.
func (c *Checkpoint) namingPatterns(include []string, all []tensor, names *catalogue) (naming []string, err error) {
	for _, pattern := range include {
		var weights, others, quantized bool
		matches := matchesAny(pattern)
		for _, t := range all {
			switch {
			case !matches(t):
			case t.isQuantized() || t.isLayer() && names.notWeights(t) == Scales:
				quantized = true
			case t.isLayer() && names.notWeights(t) == "":
				weights = true
			case t.isLayer():
				others = true
			}
		}
		switch {
		case weights || quantized:
		case others:
			naming = append(naming, pattern)
		default:
			return nil, wrongRequest("%s: the pattern %q matches no layer: no floating-point tensor of two or more dimensions", c.name, pattern)
		}
	}
	return naming, nil
}
