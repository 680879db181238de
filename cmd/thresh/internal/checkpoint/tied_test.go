package checkpoint

import (
	"context"
	"fmt"
	"testing"

	"github.com/thresh/thresh/internal/safetensors"
)

// pollCounter counts how often it is asked whether to stop: once for each read.
type pollCounter struct {
	context.Context
	polls int
}

func (c *pollCounter) Err() error {
	c.polls++
	return nil
}

func TestTiesAreFoundInOneReading(t *testing.T) {
	const n, length = 600, probeBytes/4 + 2 // so each has two pieces, and the first ones are equal
	for _, distinct := range []int{1, n / 3, n} {
		var values []safetensors.Value
		for i := range n {
			x := make([]float32, length)
			x[length-1] = float32(1 + i%distinct)
			values = append(values, safetensors.FromFloats(fmt.Sprintf("%d.embed.weight", i), []int{2, length / 2}, x))
		}
		c, err := Open(save(t, temp(t), values...))
		must(t, err)
		defer c.Close()
		ctx := &pollCounter{Context: t.Context()}
		must(t, c.findTied(ctx))
		if ctx.polls > 2*n {
			t.Errorf("%d distinct tensors: %d reads", distinct, ctx.polls)
		}
		for _, x := range c.tensors() {
			if len(x.names()) != n/distinct {
				t.Fatalf("%d distinct tensors: %s has %d names", distinct, x.Name, len(x.names()))
			}
		}
	}
}
