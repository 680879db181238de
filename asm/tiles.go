package asm

import (
	"unsafe"

	"github.com/thresh/thresh/internal/kernel"
)

// tilePiece bounds the columns in a call. Their length is the caller's to bound.
const tilePiece = 256

// tileScratch holds a vector for each result of a kernel.
type tileScratch[T kernel.Float] [4 * kernel.Slack]T

func needLengths[T kernel.Float](vectors [][]T, tile kernel.Block[T]) {
	tile.Need(tile.Rows, len(vectors))
	for _, x := range vectors {
		kernel.NeedLength(pkg, len(x), tile.Rows)
	}
}

func headers[T kernel.Float](vectors [][]T) *byte { return (*byte)(unsafe.Pointer(&vectors[0])) }

func (f fused[T]) GatherTile(dst kernel.Block[T], vectors [][]T) {
	needLengths(vectors, dst)
	for j := 0; j < dst.Cols && dst.Rows > 0; j += tilePiece {
		f.inSquares(dst.Rows, func(i, n int) {
			gatherTile(f.on, &dst.Data[i*dst.Stride+j], headers(vectors[j:]), dst.Stride, i, min(tilePiece, dst.Cols-j), n)
		})
	}
}

func (f fused[T]) ScatterTile(vectors [][]T, src kernel.Block[T]) {
	needLengths(vectors, src)
	for j := 0; j < src.Cols && src.Rows > 0; j += tilePiece {
		f.inSquares(src.Rows, func(i, n int) {
			scatterTile(f.on, headers(vectors[j:]), &src.Data[i*src.Stride+j], src.Stride, i, n, min(tilePiece, src.Cols-j))
		})
	}
}

// pitch returns a block's stride in bytes.
func pitch[T kernel.Float](b kernel.Block[T]) int { return b.Stride * kernel.Size[T]() }

// weightsAt returns the weights of a tile from column j on, and their step.
func (f fused[T]) weightsAt(t *kernel.Tile[T], j int) (w *T, step int) {
	if t.Shared || !t.Weighted() {
		return unsafe.SliceData(t.W.Data), 0
	}
	return &t.W.Data[j], f.lanes() * kernel.Size[T]()
}

func (f fused[T]) TileWeigh(w kernel.Block[T]) bool {
	w.Need(max(w.Rows, kernel.WeightRows+1), w.Cols)
	var scratch tileScratch[T]
	valid := true
	for j := 0; j < w.Cols; j += tilePiece {
		invalid, zeros := tileWeigh(f.on, &scratch[0], &w.Data[kernel.WeightRows*w.Stride+j], nil, &w.Data[j],
			pitch(w), 0, 0, pitch(w), w.Rows-kernel.WeightRows, min(tilePiece, w.Cols-j), 0)
		valid = valid && invalid+zeros == 0
	}
	return valid
}

func (f fused[T]) TileScales(t *kernel.Tile[T], relative bool) (c kernel.Census) {
	t.Check()
	var scratch tileScratch[T]
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j += tilePiece {
		w, step := f.weightsAt(t, j)
		top, positive, nonZero, zeros := tileScales(f.on, &scratch[0], &t.X.Data[j], w, &t.Scales.Data[j],
			pitch(t.X), pitch(t.W), step, pitch(t.Scales), t.X.Rows, min(tilePiece, t.X.Cols-j), signOf[T](t.OneSided),
			flag(t.Weighted()), flag(relative))
		c.Top = max(c.Top, float64(top+zeros))
		c.Positive += int(positive)
		c.NonZero += int(nonZero)
	}
	return c
}

func (f fused[T]) TileSums(t *kernel.Tile[T], mu kernel.Multiplier[T], limit T) (s kernel.TileSums) {
	t.Check()
	var scratch tileScratch[T]
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j += tilePiece {
		var density, squares, slope, capped T
		w, step := f.weightsAt(t, j)
		x, scales, n, sign := &t.X.Data[j], &t.Scales.Data[j], min(tilePiece, t.X.Cols-j), signOf[T](t.OneSided)
		next := x
		if j*t.X.Rows < len(t.Next) {
			next = &t.Next[j*t.X.Rows]
		}
		if t.Weighted() {
			density, squares, slope, capped = weightedTileSums(f.on, &scratch[0], next, x, w, scales,
				pitch(t.X), pitch(t.W), step, pitch(t.Scales), t.X.Rows, n, sign, mu.Hi, mu.Lo, mu.Unit, limit)
		} else {
			density, squares, slope, capped = tileSums(f.on, &scratch[0], next, x, nil, scales,
				pitch(t.X), 0, 0, pitch(t.Scales), t.X.Rows, n, sign, mu.Hi, mu.Lo, mu.Unit, limit)
		}
		s.Density += float64(density)
		s.Squares += float64(squares)
		s.Slope += float64(slope)
		s.Capped += int(capped)
	}
	return s
}

func (f fused[T]) TileForms(forms kernel.Block[T], t *kernel.Tile[T], mu kernel.Multiplier[T], limit T) (mark T) {
	t.Check()
	forms.Need(kernel.FormRows, t.X.Cols)
	var scratch tileScratch[T]
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j += tilePiece {
		w, step := f.weightsAt(t, j)
		x, scales, n, sign := &t.X.Data[j], &t.Scales.Data[j], min(tilePiece, t.X.Cols-j), signOf[T](t.OneSided)
		if t.Weighted() {
			mark = max(mark, weightedTileForms(f.on, &scratch[0], &forms.Data[j], pitch(forms), x, w, scales,
				pitch(t.X), pitch(t.W), step, pitch(t.Scales), t.X.Rows, n, sign, mu.Hi, mu.Lo, mu.Unit, limit))
		} else {
			tileForms(f.on, &scratch[0], &forms.Data[j], pitch(forms), x, nil, scales,
				pitch(t.X), 0, 0, pitch(t.Scales), t.X.Rows, n, sign, mu.Hi, mu.Lo, mu.Unit, limit)
		}
	}
	return mark
}

func (f fused[T]) TileSolve(forms kernel.Block[T], t *kernel.Tile[T], target kernel.Target[T]) (mark T) {
	t.Check()
	forms.Need(kernel.FormRows, t.X.Cols)
	var scratch tileScratch[T]
	for j := 0; j < t.X.Cols && t.X.Rows > 0; j += tilePiece {
		mark = max(mark, tileSolve(f.on, &scratch[0], &forms.Data[j], pitch(forms), &t.X.Data[j], nil, &t.Scales.Data[j],
			pitch(t.X), 0, 0, pitch(t.Scales), t.X.Rows, min(tilePiece, t.X.Cols-j), signOf[T](t.OneSided),
			target.Ratio, target.Tolerance, target.KeepFrom, target.KeepTo, target.Norm))
	}
	return mark
}

// TileShrink takes a tall tile in bands of rows, which are few enough to stay in
// the cache whatever their stride, and prefetches the next.
func (f fused[T]) TileShrink(dst kernel.Block[T], t *kernel.Tile[T], forms kernel.Block[T]) {
	t.Check()
	x, sign := t.X, signOf[T](t.OneSided)
	dst.Need(x.Rows, x.Cols)
	forms.Need(kernel.FormRows, x.Cols)
	const tall = 16
	bandRows := 8
	if pitch(x)%(2<<10) == 0 {
		bandRows = 4 // such rows compete for the same few places in the cache
	}
	for i, band := 0, 0; i < x.Rows; i += band {
		band = x.Rows - i
		if band >= tall && !t.Weighted() {
			band = bandRows
		}
		ahead := min(band, x.Rows-i-band)
		for j := 0; j < x.Cols; j += tilePiece {
			to, from, n := &dst.Data[i*dst.Stride+j], &x.Data[i*x.Stride+j], min(tilePiece, x.Cols-j)
			if w, step := f.weightsAt(t, j); t.Weighted() {
				weightedTileShrink(f.on, to, pitch(dst), 0, 0, from, w, &forms.Data[j], pitch(x), pitch(t.W), step, pitch(forms), band, n, sign)
			} else {
				tileShrink(f.on, to, pitch(dst), ahead*pitch(dst), ahead*pitch(x), from, nil, &forms.Data[j], pitch(x), 0, 0, pitch(forms), band, n, sign)
			}
		}
	}
}
