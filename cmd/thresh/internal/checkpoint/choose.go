package checkpoint

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/safetensors"
)

// ErrRequest is the kind of an error in the patterns or in the outputs' names,
// as opposed to one in the files.
var ErrRequest = errors.New("wrong request")

func wrongRequest(format string, args ...any) error {
	return fault.New(ErrRequest, fmt.Sprintf(format, args...))
}

func (t tensor) isLayer() bool {
	switch t.DType {
	case safetensors.F64, safetensors.F32, safetensors.F16, safetensors.BF16:
		return len(t.Shape) >= 2 && t.Size > 0
	}
	return false
}

// choose returns the layers that match a pattern of include, if it has any, and
// none of exclude. A pattern that can have no effect is likely a misspelling.
func (c *Checkpoint) choose(include, exclude []string) ([]tensor, error) {
	all := c.tensors()
	for _, pattern := range slices.Concat(include, exclude) {
		if _, err := match(pattern, ""); err != nil {
			return nil, wrongRequest("the pattern %q is malformed", pattern)
		}
		if !slices.ContainsFunc(all, matchesAny(pattern)) {
			return nil, wrongRequest("%s: the pattern %q matches no tensor's whole name", c.name, pattern)
		}
	}
	layers := slices.DeleteFunc(all, func(t tensor) bool { return !t.isLayer() })
	for _, pattern := range include {
		if !slices.ContainsFunc(layers, matchesAny(pattern)) {
			return nil, wrongRequest("%s: the pattern %q matches no layer: no floating-point tensor of two or more dimensions", c.name, pattern)
		}
	}
	included, excluded := matchesAny(include...), matchesAny(exclude...)
	return slices.DeleteFunc(layers, func(t tensor) bool { return len(include) > 0 && !included(t) || excluded(t) }), nil
}

func matchesAny(patterns ...string) func(tensor) bool {
	return func(t tensor) bool {
		return slices.ContainsFunc(patterns, func(pattern string) bool {
			ok, _ := match(pattern, t.Name)
			return ok
		})
	}
}

// match is path.Match, but a slash is a character like any other, and [!…]
// negates as it does in a shell.
func match(pattern, name string) (bool, error) {
	pattern = strings.ReplaceAll(strings.ReplaceAll(pattern, "/", "\x00"), "[!", "[^")
	return path.Match(pattern, strings.ReplaceAll(name, "/", "\x00"))
}
