package soae

import (
	"cmp"
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/vec"
)

// The kinds of error, for errors.Is.
var (
	ErrNotFinite = fault.ErrNotFinite // a sample holds a NaN or an infinity
	ErrParameter = fault.ErrParameter // an option or a label is out of range
	ErrShape     = fault.ErrShape     // samples of the wrong length, or not one label for each
	ErrOverflow  = fault.ErrOverflow  // the samples or the steps are too large for the type
)

// Options are the settings of Fit. Nil, or a zero field, means the default.
type Options[T vec.Float] struct {
	// Units is the size of the hidden layer; 1000 by default.
	Units int
	// Sparsity is the Hoyer sparsity of each unit's weights, its connectivity; 0.75 by default.
	Sparsity float64
	// Transfer is the projection that makes the codes sparse.
	Transfer Transfer
	// Activity is the Hoyer sparsity of each code under Hoyer; 0.6 by default.
	Activity float64
	// Active is the number of units in each code under TopK; by default three
	// tenths of Units.
	Active int

	// Jitter is how many pixels a sample may be moved along each axis, afresh
	// whenever it is drawn; the paper has 1. Zeros move in at the edges. It
	// needs Width, the number of pixels in a row of the image.
	Jitter, Width int

	// Epochs is the number of passes over the samples; 100 by default.
	Epochs int
	// Batch is the number of samples in a step; 128 by default.
	Batch int
	// Rate is the first step size, relative to the size of the weights. It
	// falls to zero along half a cosine. The default is 0.3 under Hoyer, and
	// 0.05 under TopK, whose codes grow with the weights.
	Rate float64
	// Seed decides the first weights, the order of the samples and the jitter.
	Seed uint64
	// Start is a model to train further, on classification alone. It is not
	// changed. It supplies Units and Transfer, which are then not read, and the
	// defaults of Sparsity, Activity and Active.
	Start *Model[T]
	// Progress is called after each epoch.
	Progress func(done, total int)
}

// resolve returns the options with their defaults, for samples of the given length.
func (opts *Options[T]) resolve(length int) (Options[T], error) {
	var o Options[T]
	if opts != nil {
		o = *opts
	}
	if start := o.Start; start != nil {
		if err := fault.Length("soae", length, start.weights.Cols); err != nil {
			return o, err
		}
		o.Units, o.Transfer = start.weights.Rows, start.transfer.kind
		o.Sparsity = cmp.Or(o.Sparsity, start.connectivity)
		o.Activity, o.Active = cmp.Or(o.Activity, start.transfer.activity), cmp.Or(o.Active, start.transfer.active)
	}
	o.Units, o.Sparsity = cmp.Or(o.Units, 1000), cmp.Or(o.Sparsity, 0.75)
	o.Epochs, o.Batch = cmp.Or(o.Epochs, 100), cmp.Or(o.Batch, 128)
	if o.Transfer == TopK {
		o.Active, o.Rate = cmp.Or(o.Active, (3*o.Units+9)/10), cmp.Or(o.Rate, 0.05)
	} else {
		o.Activity, o.Rate = cmp.Or(o.Activity, 0.6), cmp.Or(o.Rate, 0.3)
	}
	switch {
	case length < 2:
		return o, fault.Parameter("soae", "the length of a sample", length, "at least 2")
	case o.Width < 0 || o.Width > 0 && length%o.Width != 0 || o.Width == 0 && o.Jitter > 0:
		return o, fault.Parameter("soae", "Width", o.Width, fmt.Sprintf("the width of an image of %d pixels", length))
	case o.Jitter > 0 && o.Jitter >= min(o.Width, length/o.Width):
		return o, fault.Parameter("soae", "Jitter", o.Jitter, "less than the image's height and width")
	}
	return o, cmp.Or(
		o.transfer().check(o.Units),
		fault.Share("soae", "Sparsity", o.Sparsity),
		fault.NonNegative("soae", "Jitter", o.Jitter),
		fault.NonNegative("soae", "Epochs", o.Epochs),
		fault.NonNegative("soae", "Batch", o.Batch),
		fault.NonNegative("soae", "Rate", o.Rate),
	)
}

func (opts *Options[T]) transfer() transfer[T] {
	return transfer[T]{kind: opts.Transfer, activity: opts.Activity, active: opts.Active}
}
