package checkpoint

import (
	"cmp"
	"context"
	"io"

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/prune"
)

// A Method is a way to make layers sparse.
type Method int

// The methods.
const (
	Project    Method = iota // to the mean Hoyer sparsity Target
	Cut                      // to the share Target of zeros
	Pattern                  // to N weights among every M inputs
	ApplyMasks               // to the masks in MasksIn
)

// A Share is the share of zeros for the layers that match a pattern.
type Share struct {
	Pattern string
	Zeros   float64
}

// Options say what Prune does, and where it writes. The caller checks the ranges.
type Options struct {
	Method Method
	Target float64
	By     prune.Grouping
	// ZerosFor takes layers out of a cut and gives them their own shares. The last
	// one that matches holds. With Global, the others are cut at one threshold.
	ZerosFor []Share
	Global   bool
	N, M     int
	MasksIn  string
	// Include and Exclude are patterns for the names of layers, as in a shell.
	Include, Exclude []string

	// Output is a safetensors file. For shards it may also be an index, beside
	// which they are written. Or it is a folder, where the files keep their names.
	Output string
	// Stdout, if not nil, takes the place of Output.
	Stdout io.Writer
	// Masks, if not empty, is a file for a BOOL tensor for each layer.
	Masks string

	// Progress, if not nil, is told the mebibytes done in each pass.
	Progress func(done, total int)
}

func (o *Options) progress(doneBytes, totalBytes int64) {
	if o.Progress != nil {
		o.Progress(int(doneBytes>>20), int(totalBytes>>20))
	}
}

// Prune writes a pruned copy of the checkpoint to files, for the caller to
// commit. If it fails, it aborts them.
func (c *Checkpoint) Prune(ctx context.Context, files *atomicfile.Group, opts Options) (report *Report, err error) {
	out := outputs{in: c, files: files}
	defer func() {
		if err != nil {
			out.abandon()
		}
	}()
	if err := c.findTied(ctx); err != nil {
		return nil, err
	}
	var masks map[string]tensor
	var prefixed bool
	if opts.Method == ApplyMasks {
		file, err := Open(opts.MasksIn)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		masks, prefixed, err = c.matchMasks(file)
		if err != nil {
			return nil, err
		}
	}
	layers, passed, err := c.choose(&opts, masks)
	if err != nil {
		return nil, err
	}
	s := &stream{opts: &opts, layers: layers, report: c.newReport(layers)}
	if err := cmp.Or(s.allocate(), opts.checkNames(c)); err != nil {
		return nil, err
	}
	if err := out.open(ctx, layers, &opts); err != nil {
		return nil, err
	}
	if opts.Method == Cut {
		if err := c.share(ctx, layers, &opts); err != nil {
			return nil, err
		}
	}
	if err := s.run(ctx, c.tensors(), &out); err != nil {
		return nil, err
	}
	s.report.Passed, s.report.PrefixedMasks = passed, prefixed
	s.report.Copied, s.report.LeftOut = out.copied, out.leftOut
	return s.report, nil
}
