package picture

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// Curve is a quantity after each iteration. Name may be empty.
type Curve struct {
	Name   string
	Values []float64
	First  int // the place of the first value; 0 means 1
}

// Plot writes a PNG of the curves against the iteration, counted from 1. The
// vertical axis is logarithmic if they are positive and span more than a decade.
func Plot(w io.Writer, quantity string, curves ...Curve) error {
	return PlotBy(w, "iteration", quantity, curves...)
}

// PlotBy is Plot against something else that is counted.
func PlotBy(w io.Writer, counted, quantity string, curves ...Curve) error {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = counted, quantity
	p.Legend.Top, p.Legend.XOffs = true, -vg.Centimeter/2
	p.Add(plotter.NewGrid())
	for i, c := range curves {
		if err := addCurve(p, i, c); err != nil {
			return fmt.Errorf("picture: %w", err)
		}
	}
	if p.Y.Min > 0 && p.Y.Max > 10*p.Y.Min {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: 3}
		p.Y.Min, p.Y.Max = math.Pow(10, math.Floor(math.Log10(p.Y.Min))), math.Pow(10, math.Ceil(math.Log10(p.Y.Max)))
	} else if p.Y.Max-p.Y.Min <= 1e-9*math.Abs(p.Y.Max) {
		margin := max(math.Abs(p.Y.Max)/10, 1e-9) // ticks cannot be placed on a flat curve
		p.Y.Min, p.Y.Max = p.Y.Min-margin, p.Y.Max+margin
	}
	p.X.Min, p.X.Max, p.X.Tick.Marker = 0, p.X.Max*1.03, plot.TickerFunc(wholeTicks)
	image, err := p.WriterTo(16*vg.Centimeter, 10*vg.Centimeter, "png")
	if err == nil {
		_, err = image.WriteTo(w)
	}
	return err
}

// wholeTicks marks a few round iterations.
func wholeTicks(_, last float64) (ticks []plot.Tick) {
	step := 1
	for i := 0; last > 8*float64(step); i++ {
		step = step * []int{4, 5, 4}[i%3] / 2 // 1, 2, 5, 10, 20, …
	}
	for at := 0; float64(at) <= last; at += step {
		ticks = append(ticks, plot.Tick{Value: float64(at), Label: strconv.Itoa(at)})
	}
	return ticks
}

func addCurve(p *plot.Plot, index int, c Curve) error {
	if len(c.Values) == 0 {
		return errors.New("a curve has no points")
	}
	points := make(plotter.XYs, len(c.Values))
	for i, v := range c.Values {
		points[i] = plotter.XY{X: float64(i + max(c.First, 1)), Y: v}
	}
	line, marks, err := plotter.NewLinePoints(points)
	if err != nil {
		return err
	}
	line.Color, line.Dashes, line.Width = plotutil.DarkColors[index%len(plotutil.DarkColors)], plotutil.Dashes(index), vg.Points(1.5)
	p.Add(line)
	if len(points) == 1 || c.First > 0 {
		p.Add(marks)
	}
	if c.Name != "" {
		p.Legend.Add(c.Name, line)
	}
	return nil
}
