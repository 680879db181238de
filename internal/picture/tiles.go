// Package picture draws vectors as tiled images, curves or bars, in PNG.
package picture

import (
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"

	"github.com/thresh/thresh/vec"
)

const (
	gap        = 2    // pixels between tiles
	sheetWidth = 720  // that small tiles are enlarged towards
	maxZoom    = 16   // of one entry
	levels     = 127  // colours on each side of zero
	frame      = 255  // the palette's entry for the gaps
	faintest   = 0.06 // of a full colour, for the least entry that is not zero
)

// Tiles draws each row of m as a height×width image, filled row by row, and
// writes them as one PNG, in reading order. Each tile has its own scale, and
// zero alone is white. Without a negative entry the rest is grey; with one,
// positive entries are red and negative ones blue.
func Tiles[T vec.Float](w io.Writer, m vec.Matrix[T], height, width int) error {
	if m.Rows < 1 || height < 1 || width < 1 || m.Cols/height != width || m.Cols%height != 0 {
		return fmt.Errorf("picture: %d vectors of length %d do not make tiles of %d×%d", m.Rows, m.Cols, height, width)
	}
	across := tilesAcross(m.Rows, height, width)
	down := (m.Rows + across - 1) / across
	zoom := min(max(sheetWidth/max(across*width, down*height), 1), maxZoom)
	stepX, stepY := width*zoom+gap, height*zoom+gap
	sheet := image.NewPaletted(image.Rect(0, 0, across*stepX+gap, down*stepY+gap), palette(signed(m)))
	for i := range sheet.Pix {
		sheet.Pix[i] = frame
	}
	for i := range m.Rows {
		row := m.Row(i)
		top := float64(vec.MaxAbs(row))
		if math.IsNaN(top) || math.IsInf(top, 0) {
			return fmt.Errorf("picture: vector %d is not finite", i)
		}
		for y := range height * zoom {
			line := sheet.Pix[sheet.PixOffset(gap+i%across*stepX, gap+i/across*stepY+y):][:width*zoom]
			for x := range line {
				line[x] = shade(float64(row[y/zoom*width+x/zoom]), top)
			}
		}
	}
	return (&png.Encoder{CompressionLevel: png.BestCompression}).Encode(w, sheet)
}

// tilesAcross makes the sheet about square in tiles, unless they are so few
// that one line reads better, or so flat that they should be stacked.
func tilesAcross(count, height, width int) int {
	if width > 4*height {
		return min(max(int(math.Sqrt(float64(count)*float64(height)/float64(width))), 1), count)
	}
	if count <= 6 {
		return count
	}
	return int(math.Ceil(math.Sqrt(float64(count))))
}

func signed[T vec.Float](m vec.Matrix[T]) bool {
	for i := range m.Rows {
		for _, v := range m.Row(i) {
			if v < 0 {
				return true
			}
		}
	}
	return false
}

// shade returns the palette's entry for v on a scale from −top to top.
func shade(v, top float64) uint8 {
	if v == 0 {
		return levels
	}
	return uint8(levels + math.Copysign(max(math.Ceil(math.Abs(v)/top*levels), 1), v))
}

// palette runs from blue through white to red, or to black if there is no sign
// to show. It jumps beside white, so that a pattern's outline can be seen.
func palette(diverging bool) color.Palette {
	negative, positive := [2][3]float64{{103, 169, 207}, {8, 56, 120}}, [2][3]float64{{239, 138, 98}, {130, 8, 32}}
	if !diverging {
		positive = [2][3]float64{{128, 128, 128}, {0, 0, 0}}
	}
	p := make(color.Palette, frame+1)
	p[levels], p[frame] = color.White, color.Gray{Y: 150}
	for i := 1; i <= levels; i++ {
		t := faintest + (1-faintest)*float64(i)/levels
		p[levels-i], p[levels+i] = blend(negative, t), blend(positive, t)
	}
	return p
}

// blend goes from white at t = 0 through the first stop to the second at t = 1.
func blend(stops [2][3]float64, t float64) color.Color {
	from, to := [3]float64{255, 255, 255}, stops[0]
	t *= 2
	if t > 1 {
		from, to, t = stops[0], stops[1], t-1
	}
	at := func(i int) uint8 { return uint8(math.Round(from[i] + t*(to[i]-from[i]))) }
	return color.RGBA{R: at(0), G: at(1), B: at(2), A: 255}
}
