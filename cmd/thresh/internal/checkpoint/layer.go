package checkpoint

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"sync"

	"github.com/thresh/thresh/cmd/thresh/internal/metric"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/half"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/magnitude"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/prune"
	"github.com/thresh/thresh/vec"
)

// A job is the pruning of one layer.
type job interface {
	// load reads the layer and prunes it. It holds the lock while it projects.
	load(ctx context.Context, projecting *sync.Mutex) error
	// store writes the layer, and its mask unless masks is nil.
	store(ctx context.Context, out, masks io.Writer) error
}

type jobOn[T vec.Float] struct {
	held[T]
	cut    *magnitude.Cut[T]
	opts   *Options
	report *Layer
}

// newJob assigns a lane's memory to a layer.
func newJob(in *lane, l *layer, opts *Options, report *Layer) job {
	if l.DType == safetensors.F64 {
		return &jobOn[float64]{hold[float64](&in.work, l, false), &in.cut64, opts, report}
	}
	return &jobOn[float32]{hold[float32](&in.work, l, l.staysHalf(opts.Method)), &in.cut32, opts, report}
}

// counter returns a function that adds units to a tally, and reports whether they
// are finite.
func (j *jobOn[T]) counter(tally *metric.Tally) func(units []T) bool {
	length := j.opts.By.Length(j.shape())
	return func(units []T) bool { return metric.Count(tally, units, length) }
}

func (j *jobOn[T]) load(ctx context.Context, projecting *sync.Mutex) (err error) {
	before, method := &j.report.Before, j.opts.Method
	if err := j.fill(ctx, j.counter(before)); err != nil {
		return err
	}
	switch {
	case method == Cut && before.Zeros < j.remove:
		j.cutSmallest()
	case method == Project && before.Sparsity() < j.opts.Target:
		err = j.project(projecting)
	case method == Pattern:
		err = j.keepPattern(ctx)
	case method == ApplyMasks:
		err = j.applyMask()
	default:
		j.report.After = *before
		return nil
	}
	if err != nil {
		return err
	}
	j.report.distance, err = j.distance()
	return err
}

func (j *jobOn[T]) cutSmallest() {
	removed, _ := j.cut.Plan(&j.held, int(j.remove)) // fill found the weights finite
	j.report.Limited = int64(removed) < j.remove
	length, tally := j.length(), j.counter(&j.report.After)
	for first, n := range spans(int(j.Len()), length, smallPiece) {
		w := j.get(first, n)
		for start := 0; start < n; start += length {
			unit := w[start:][:length]
			j.cut.Apply(unit, unit, (first+start)/length)
		}
		j.put(first, w)
		tally(w)
	}
}

func (j *jobOn[T]) keepPattern(ctx context.Context) error {
	tally := j.counter(&j.report.After)
	for first, n := range spans(int(j.Len()), j.length(), smallPiece) {
		if err := ctx.Err(); err != nil {
			return err
		}
		w, mask := j.get(first, n), room[T](&j.work.other, n)
		// No group of inputs spans two units, so several can go as one.
		magnitude.MaskPattern(mask, w, j.opts.N, j.opts.M, j.area)
		prune.Apply(w, w, mask)
		j.put(first, w)
		tally(w)
	}
	return nil
}

func (j *jobOn[T]) applyMask() error {
	for first, n := range j.fileSpans() {
		w, mask := j.getRows(first, n), room[T](&j.work.other, n)
		if err := readMask(j.work, mask, j.mask, first); err != nil {
			return err
		}
		prune.Apply(w, w, mask)
		j.putRows(first, w)
	}
	j.show(0, int(j.Len()), j.counter(&j.report.After))
	return nil
}

func (j *jobOn[T]) project(projecting *sync.Mutex) error {
	if err := j.projectAlone(projecting); err != nil {
		return j.fault(err)
	}
	tally := j.counter(&j.report.After)
	if _, isHalf := j.half(); !isHalf {
		j.show(0, len(j.floats), tally)
		return nil
	}
	if !j.round(tally) {
		return j.fault(fault.New(fault.ErrOverflow, fmt.Sprintf("a projected weight is too large for %s", j.DType)))
	}
	return nil
}

func (j *jobOn[T]) projectAlone(projecting *sync.Mutex) error {
	projecting.Lock()
	defer projecting.Unlock()
	_, err := prune.Project(j.floats, j.floats, j.shape(), j.opts.Target, &prune.Options{By: j.opts.By})
	return err
}

// leastSurvivor is the least float32 that does not round to zero in each format:
// the one after half of the format's least denormal.
var leastSurvivor = [...]float32{kernel.Float16: 0x1p-25 + 0x1p-48, kernel.BFloat16: 0x1p-134 + 0x1p-149}

// round rounds the floats to half precision and shows them to see. Unless the layer
// is transposed it is then held in halves, which overwrite floats already read.
func (j *jobOn[T]) round(see func(units []T) bool) (finite bool) {
	floats := view[float32](j.floats)
	for first, n := range spans(len(floats), j.length(), smallPiece) {
		w, halves := room[float32](&j.work.widened, n), view[uint16](floats)[first:][:n]
		if j.transposed {
			w, halves = floats[first:][:n], room[uint16](&j.work.raw, n)
		}
		rank.KeepFrom(w, floats[first:][:n], leastSurvivor[j.format]) // or some would round to −0
		half.Narrow(halves, w, j.format)
		half.Widen(w, halves, j.format)
		if !see(view[T](w)) {
			return false
		}
	}
	if !j.transposed {
		j.floats, j.halves = nil, view[uint16](floats)[:len(floats)]
	}
	return true
}

// distance returns ‖before − after‖₂.
//
// Every method leaves a residual that is orthogonal to the result, so Pythagoras
// gives it from the two norms. That loses digits if they are close, or if the
// weights are too few for their rounding to average out; then the layer is read
// again.
func (j *jobOn[T]) distance() (float64, error) {
	before, after := j.report.Before, j.report.After
	kept := after.Norm / before.Norm
	if lost := 1 - kept*kept; lost > 1e-3 && after.NonZeros() > piece {
		return before.Norm * math.Sqrt(lost), nil
	}
	var residual metric.Tally
	for first, n := range j.fileSpans() {
		old := room[T](&j.work.other, n)
		if err := read(j.work, old, j.tensor, int64(first)); err != nil {
			return 0, err
		}
		vec.Axpy(old, -1, j.getRows(first, n), old)
		if !metric.Count(&residual, old, n) {
			return 0, notFinite(j.tensor)
		}
	}
	return residual.Norm, nil
}

func (j *jobOn[T]) store(ctx context.Context, out, masks io.Writer) error {
	size := largePiece
	if j.transposed { // its rows are gathered in a buffer
		size = piece
	}
	for first, n := range spans(int(j.Len()), j.fileRow(), size) {
		if err := cmp.Or(ctx.Err(), j.writeRows(out, first, n)); err != nil {
			return err
		}
	}
	if masks == nil {
		return nil
	}
	for first, n := range j.fileSpans() {
		if err := cmp.Or(ctx.Err(), writeMask(j.work, masks, j.getRows(first, n), j.report.Blank())); err != nil {
			return err
		}
	}
	return nil
}
