package prune

import (
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// constantRoundings is how many roundings of its sum of squares an input's spread
// may be, for the input to count as constant.
const constantRoundings = 256

// checkMeans panics if the means do not fit the layer w, and reports a bad value.
func (c Calibration[T]) checkMeans(w vec.Matrix[T]) error {
	if c.MeanX == nil && c.MeanY == nil {
		return nil
	}
	if c.MeanX == nil || (c.MeanY == nil) != (c.G.Data == nil) || c.Samples == 0 {
		return fault.New(ErrParameter, "prune: an intercept needs Samples and MeanX, and MeanY if and only if there is a G")
	}
	kernel.NeedLength("prune", len(c.MeanX), c.H.Rows)
	if c.MeanY != nil {
		kernel.NeedLength("prune", len(c.MeanY), w.Rows)
	}
	if err := finiteRows("MeanX", vec.NewMatrix(1, len(c.MeanX), c.MeanX)); err != nil {
		return err
	}
	return finiteRows("MeanY", vec.NewMatrix(1, len(c.MeanY), c.MeanY))
}

// centred returns the products of X and Y less their means, if those are given.
// A constant input becomes a dead one.
func (c Calibration[T]) centred() (Calibration[T], error) {
	if c.MeanX == nil {
		return c, nil
	}
	n, samples := c.H.Cols, float64(c.Samples)
	varies := make([]float64, c.H.Rows)
	for j, mean := range c.MeanX {
		squares := float64(c.H.Row(j)[j%n])
		spread := squares - samples*float64(mean)*float64(mean)
		if spread < -math.Sqrt(kernel.Epsilon[T]())*32*squares {
			return c, fault.New(ErrParameter, "prune: MeanX is too large for H and Samples, so they are not of the same inputs")
		}
		if spread > constantRoundings*kernel.Epsilon[T]()*squares {
			varies[j] = 1
		}
	}
	// subtract takes from each row of m its mean times those of its group's inputs.
	subtract := func(m vec.Matrix[T], means []T, varying []float64) vec.Matrix[T] {
		result, rows := vec.NewMatrix[T](m.Rows, n, nil), m.Rows/(c.H.Rows/n)
		for i, mean := range means {
			if varying != nil && varying[i] == 0 {
				continue
			}
			first, sum, to := i/rows*n, samples*float64(mean), result.Row(i)
			for j, v := range m.Row(i) {
				to[j] = T((float64(v) - sum*float64(c.MeanX[first+j])) * varies[first+j])
			}
		}
		return result
	}
	centred := c
	centred.H = subtract(c.H, c.MeanX, varies)
	if c.MeanY != nil {
		centred.G = subtract(c.G, c.MeanY, nil)
	}
	return centred, nil
}

// intercept returns the mean of Y less that of X·Zᵀ, or nil without means. w is
// the given layer.
func (c Calibration[T]) intercept(w, z vec.Matrix[T]) *[]float64 {
	if c.MeanX == nil {
		return nil
	}
	bias := make([]float64, z.Rows)
	for i := range bias {
		means := c.MeanX[i/(z.Rows/(c.H.Rows/z.Cols))*z.Cols:]
		for j, v := range z.Row(i) {
			change := -float64(v)
			if c.MeanY == nil {
				change += float64(w.Row(i)[j])
			}
			bias[i] += change * float64(means[j])
		}
		if c.MeanY != nil {
			bias[i] += float64(c.MeanY[i])
		}
	}
	return &bias
}
