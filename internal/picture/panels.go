package picture

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Panel is a vector to be drawn with axes of its own.
type Panel struct {
	Title  string
	Values []float64
	// Places says where each value stands on a curve's axis. Nil counts from 1.
	Places []float64
	// Labels names each value. A curve shows a few of them, and may have none.
	Labels []string
	// Quantity, which may be empty, says what bars show.
	Quantity string
}

const (
	fontSize     = 9 * vg.Inch / 72
	barPitch     = 1.3 * fontSize // room for a label
	longestLabel = 24             // characters
)

var (
	red  = color.RGBA{R: 178, G: 24, B: 43, A: 255}
	blue = color.RGBA{R: 33, G: 102, B: 172, A: 255}
)

// Curves writes a PNG with a curve for each panel, in reading order.
func Curves(w io.Writer, panels []Panel) error {
	return drawSheet(w, panels, 12*vg.Centimeter, 4.5*vg.Centimeter, func(p *plot.Plot, panel Panel) error {
		points := make(plotter.XYs, len(panel.Values))
		for j, v := range panel.Values {
			points[j] = plotter.XY{X: float64(j + 1), Y: v}
			if panel.Places != nil {
				points[j].X = panel.Places[j]
			}
		}
		line, err := curve(points)
		if err != nil {
			return err
		}
		p.Add(plotter.NewGrid(), line)
		spanValues(&p.Y, panel.Values)
		p.X.Tick.Marker = plot.TickerFunc(roundTicks)
		if panel.Places == nil && panel.Labels != nil {
			const shown = 4
			p.X.Tick.Marker = labelTicks(panel.Labels, (len(panel.Labels)+shown-1)/shown, func(j int) float64 { return float64(j + 1) })
		}
		return nil
	})
}

// curve returns a line through the points. Where they are denser than the pixels it returns
// the band that the line would cover, since a long, jagged stroke takes seconds to draw.
func curve(points plotter.XYs) (plot.Plotter, error) {
	const columns = 400
	if len(points) <= columns {
		line, err := plotter.NewLine(points)
		if err == nil {
			line.Color, line.Width = blue, vg.Points(1.2)
		}
		return line, err
	}
	b := make(band, columns)
	for c := range b {
		part := points[c*(len(points)-1)/columns : (c+1)*(len(points)-1)/columns+1]
		b[c].left, b[c].right, b[c].low, b[c].high = plotter.XYRange(part)
	}
	return b, nil
}

// A band is boxes side by side, each at least as high as a line is wide.
type band []struct{ left, right, low, high float64 }

func (b band) DataRange() (left, right, low, high float64) {
	first, last := b[0], b[len(b)-1]
	return min(first.left, last.left), max(first.right, last.right), first.low, first.high // spanValues sets the last two
}

func (b band) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	half := vg.Points(0.5)
	for _, box := range b {
		left, right, low, high := x(box.left)-half/2, x(box.right)+half/2, y(box.low)-half, y(box.high)+half
		c.FillPolygon(blue, []vg.Point{{X: left, Y: low}, {X: right, Y: low}, {X: right, Y: high}, {X: left, Y: high}})
	}
}

// Bars writes a PNG with labelled bars for each panel, in reading order. A short
// list runs downwards, with level labels, and a long one from left to right.
func Bars(w io.Writer, panels []Panel) error {
	const longestList = 30
	most := 1
	for _, panel := range panels {
		most = max(most, len(panel.Values))
	}
	width, height, list := 6*vg.Centimeter, vg.Length(most)*barPitch+2.1*vg.Centimeter, most <= longestList
	if !list {
		width, height = height, 5*vg.Centimeter
	}
	return drawSheet(w, panels, width, height, func(p *plot.Plot, panel Panel) error {
		labelled, measured, place := &p.X, &p.Y, func(j int) float64 { return float64(j) }
		if list {
			labelled, measured, place = &p.Y, &p.X, func(j int) float64 { return float64(most - 1 - j) }
		} else {
			p.X.Tick.Label.Rotation, p.X.Tick.Label.XAlign, p.X.Tick.Label.YAlign = math.Pi/2, text.XRight, text.YCenter
		}
		for j, v := range panel.Values {
			bar, err := plotter.NewBarChart(plotter.Values{v}, 0.75*barPitch)
			if err != nil {
				return err
			}
			bar.XMin, bar.Horizontal, bar.LineStyle.Width, bar.Color = place(j), list, 0, red
			if v < 0 {
				bar.Color = blue
			}
			p.Add(bar)
		}
		spanValues(measured, panel.Values)
		measured.Label.Text, measured.Label.TextStyle.Font.Size = panel.Quantity, fontSize
		labelled.Min, labelled.Max, labelled.Tick.Length = -0.5, float64(most)-0.5, 0
		labelled.Tick.Marker = labelTicks(panel.Labels, 1, place)
		return nil
	})
}

// spanValues makes an axis reach from zero to all the values.
func spanValues(axis *plot.Axis, values []float64) {
	withZero := append([]float64{0}, values...)
	axis.Min, axis.Max, axis.Tick.Marker = slices.Min(withZero), slices.Max(withZero), plot.TickerFunc(roundTicks)
	if axis.Min == axis.Max {
		axis.Max = 1
	}
}

// roundTicks marks up to six multiples of 1, 2 or 5 times a power of ten.
func roundTicks(from, to float64) (ticks []plot.Tick) {
	const mostSteps = 5
	decade := math.Pow(10, math.Floor(math.Log10((to-from)/mostSteps)))
	step := 10 * decade
	for _, factor := range []float64{5, 2, 1} {
		if to-from <= mostSteps*factor*decade {
			step = factor * decade
		}
	}
	for k := range mostSteps + 1 {
		// Adding zero takes the sign off −0.
		if at := (math.Ceil(from/step)+float64(k))*step + 0; at <= to {
			ticks = append(ticks, plot.Tick{Value: at, Label: fmt.Sprintf("%.10g", at)})
		}
	}
	return ticks
}

// labelTicks marks one label in every step.
func labelTicks(labels []string, step int, place func(j int) float64) (ticks plot.ConstantTicks) {
	for j := 0; j < len(labels); j += step {
		ticks = append(ticks, plot.Tick{Value: place(j), Label: shortened(labels[j])})
	}
	return ticks
}

func shortened(label string) string {
	if letters := []rune(label); len(letters) > longestLabel {
		return string(letters[:longestLabel-1]) + "…"
	}
	return label
}

// CanDraw reports whether the font has every letter of a label.
func CanDraw(label string) bool {
	face := font.DefaultCache.Lookup(plot.DefaultFont, fontSize).Face
	return !strings.ContainsFunc(label, func(r rune) bool {
		glyph, err := face.GlyphIndex(nil, r)
		return err != nil || glyph == 0
	})
}

// drawSheet lays out panels of one size on a sheet a little wider than it is high.
func drawSheet(w io.Writer, panels []Panel, width, height vg.Length, fill func(*plot.Plot, Panel) error) error {
	const aspect, padding, dotsPerInch = 1.5, 4 * vg.Millimeter, 144
	across := min(max(int(math.Round(math.Sqrt(aspect*float64(len(panels))*float64(height/width)))), 1), len(panels))
	down := (len(panels) + across - 1) / across
	across = (len(panels) + down - 1) / down
	sheet := vgimg.NewWith(vgimg.UseDPI(dotsPerInch), vgimg.UseWH(vg.Length(across)*(width+padding)+padding, vg.Length(down)*(height+padding)+padding))
	plots := make([][]*plot.Plot, down)
	for i := range plots {
		plots[i] = make([]*plot.Plot, across)
	}
	for k, panel := range panels {
		p := plot.New()
		p.Title.Text, p.Title.TextStyle.Font.Size = shortened(panel.Title), 1.2*fontSize
		p.Title.Padding = padding / 3
		p.X.Tick.Label.Font.Size, p.Y.Tick.Label.Font.Size = fontSize, fontSize
		if err := fill(p, panel); err != nil {
			return fmt.Errorf("picture: %s: %w", panel.Title, err)
		}
		plots[k/across][k%across] = p
	}
	grid := draw.Tiles{Rows: down, Cols: across, PadX: padding, PadY: padding, PadTop: padding, PadBottom: padding, PadLeft: padding, PadRight: padding}
	canvases := plot.Align(plots, grid, draw.New(sheet))
	for k := range panels {
		plots[k/across][k%across].Draw(canvases[k/across][k%across])
	}
	_, err := vgimg.PngCanvas{Canvas: sheet}.WriteTo(w)
	return err
}
