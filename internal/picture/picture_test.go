package picture

import (
	"bytes"
	"image/color"
	"image/png"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/vec"
)

// entryColors draws one 2×2 tile and returns the colours of its entries.
func entryColors(t *testing.T, entries ...float64) (colors [4]color.RGBA) {
	var file bytes.Buffer
	if err := Tiles(&file, vec.NewMatrix(1, 4, entries), 2, 2); err != nil {
		t.Fatal(err)
	}
	sheet, err := png.Decode(&file)
	if err != nil {
		t.Fatal(err)
	}
	for i := range colors {
		colors[i] = color.RGBAModel.Convert(sheet.At(gap+i%2*maxZoom, gap+i/2*maxZoom)).(color.RGBA)
	}
	return colors
}

func TestSignsHaveColoursAndOnlyZeroIsWhite(t *testing.T) {
	white := color.RGBA{255, 255, 255, 255}
	c := entryColors(t, 3e300, -3e300, 0, 1e-300)
	if c[0].R <= c[0].B || c[1].B <= c[1].R || c[2] != white || c[3] == white {
		t.Errorf("signed colours: %v", c)
	}
	c = entryColors(t, 4, 2, 0, 1)
	if c[0] != (color.RGBA{A: 255}) || c[1].R != c[1].B || c[1].R >= c[3].R || c[2] != white {
		t.Errorf("greys: %v", c)
	}
	if c = entryColors(t, 0, 0, 0, 0); c[0] != white {
		t.Errorf("a zero vector: %v", c)
	}
}

func TestTilesOfAnyCountAndShape(t *testing.T) {
	for count := 1; count < 12; count++ {
		for _, shape := range [][2]int{{1, 12}, {3, 4}, {12, 1}} {
			if err := Tiles(io.Discard, vec.NewMatrix[float32](count, 12, nil), shape[0], shape[1]); err != nil {
				t.Error(err)
			}
		}
	}
	if Tiles(io.Discard, vec.NewMatrix[float32](2, 12, nil), 5, 2) == nil {
		t.Error("a wrong shape was drawn")
	}
	if Tiles(io.Discard, vec.NewMatrix(1, 1, []float64{math.NaN()}), 1, 1) == nil {
		t.Error("NaN was drawn")
	}
}

func TestPlotTakesAnyCurve(t *testing.T) {
	for _, values := range [][]float64{{0.5}, {0, 0}, {1, 1, 1}, {0.3, 0.2}, {1, 1e-3, 1e-16}, {1, 0}, {0.1, 0.1 + 1e-17, 0.1 + 3e-17}} {
		var file bytes.Buffer
		if err := Plot(&file, "error", Curve{Name: "name", Values: values}); err != nil {
			t.Fatal(values, err)
		}
		if _, err := png.Decode(&file); err != nil {
			t.Error(values, err)
		}
	}
	if Plot(io.Discard, "error", Curve{}) == nil || Plot(io.Discard, "error", Curve{Values: []float64{math.NaN()}}) == nil {
		t.Error("an empty curve or NaN was plotted")
	}
}

func TestPanelsOfAnyCountAndLength(t *testing.T) {
	for name, draw := range map[string]func(io.Writer, []Panel) error{"curves": Curves, "bars": Bars} {
		for _, values := range [][]float64{{0.5}, {0, 0}, {1, -1e-300, 1}, make([]float64, 40)} {
			for _, count := range []int{1, 5} {
				panel := Panel{Title: "a", Values: values, Labels: slices.Repeat([]string{strings.Repeat("long $", 9)}, len(values))}
				var file bytes.Buffer
				if err := draw(&file, slices.Repeat([]Panel{panel}, count)); err != nil {
					t.Fatal(name, values, err)
				}
				size, err := png.DecodeConfig(&file)
				if err != nil || size.Height < 80 || size.Width < 200 || size.Width > 3000 {
					t.Errorf("%s of %d×%d: %+v, error %v", name, count, len(values), size, err)
				}
			}
		}
		if draw(io.Discard, []Panel{{Values: []float64{1, math.NaN()}}}) == nil {
			t.Errorf("%s: NaN was drawn", name)
		}
	}
}

func TestTicksAreRound(t *testing.T) {
	for want, span := range map[string][2]float64{"-0.2 0 0.2 0.4": {-0.31, 0.45}, "500 1000 1500": {400.5, 1899}, "0 0.1 0.2 0.3": {-0.01, 0.33}} {
		var labels []string
		for _, tick := range roundTicks(span[0], span[1]) {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("%v: got %s, want %s", span, got, want)
		}
	}
}
