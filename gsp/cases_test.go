package gsp_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// example is Example 1 of the paper.
var example = [][]float64{
	{1, 2, 14, 9, -14, 9, -1, 5, -11, 7},
	{8, 2, -6, -13, -24, -13, -6, 1, 4, -11},
	{-3, -2, 3, -1, -6, 3, 18, -2, -2, -19},
}

type options = gsp.Options[float64]

func convert[T vec.Float](rows [][]float64, scale float64) (out [][]T) {
	for _, row := range rows {
		x := make([]T, len(row))
		for j, v := range row {
			x[j] = T(v * scale)
		}
		out = append(out, x)
	}
	return out
}

func knownAnswers[T vec.Float](t *testing.T) {
	for _, c := range []struct {
		name      string
		src       [][]float64
		s         float64
		opts      options
		want      [][]float64 // a nil row is not compared
		objective float64
	}{
		{"smooth", example, 0.8, options{}, [][]float64{
			{2: 14.683508, 4: -14.683508, 8: -2.309792, 9: 0},
			{3: -5.166352, 4: -27.365455, 5: -5.166352, 9: -1.130152}, {6: 17.314819, 9: -19.605137}}, 75.396782},
		{"inside a jump", example, 0.9, options{}, [][]float64{
			{2: 16.6849, 4: -4.94994, 9: 0}, {4: -24, 9: 0}, {6: 16.292683, 9: -20.365854}}, 67.484690},
		{"further inside", example, 0.925, options{}, nil, 65.214299},
		{"relative", example, 0.8, options{Relative: true}, [][]float64{
			nil, {3: -3.574248, 4: -26.538911, 5: -3.574248, 9: 0}, {6: 17.500645, 9: -19.449323}}, 0},
		{"no constraint", example, 0, options{}, example, 0},
		{"feasible", example, 0.3, options{}, example, 0},
		{"1-sparse", example, 1, options{}, [][]float64{{2: 14, 9: 0}, {4: -24, 9: 0}, {9: -19}}, 57},
		{"constant", [][]float64{{1, 1, 1, 1}}, 0.5, options{}, [][]float64{{1.056186, 1.056186, 0.137628, 0}}, 0},
		{"a whole number of ties", [][]float64{{2, 2, 2, 2, 2, 2, 2, 2, 2}}, 0.5, options{}, [][]float64{{2, 2, 2, 2, 8: 0}}, 0},
		{"a zero row", [][]float64{{3, -1, 2, 0.5}, {0, 0, 0, 0}, {1, 4, -2, 2}}, 0.7, options{},
			[][]float64{{3.301192, 0, 1.075552, 0}, {0, 0, 0, 0}, {0, 4.441975, -0.864433, 0.864433}}, 0},
		{"a weighted jump", [][]float64{{4, 1}}, 0.9, options{Weights: []float64{2, 1}}, [][]float64{{0.078436, 1.246722}}, 0},
		{"nothing positive", [][]float64{{-1, -2, -3}, {2, -1, 1}}, 1, options{NonNegative: true}, [][]float64{{0, 0, 0}, {2, 0, 0}}, 0},
	} {
		for _, scale := range []float64{1, kernel.Pick[T](1e-30, 1e-300), kernel.Pick[T](1e30, 1e300)} {
			for layout := range layouts {
				p := problem[T]{convert[T](c.src, scale), c.s, gsp.Options[T]{Relative: c.opts.Relative, NonNegative: c.opts.NonNegative}}
				if c.opts.Weights != nil {
					p.opts.Weights = convert[T]([][]float64{c.opts.Weights}, 1/scale)[0]
				}
				dst, r, err := p.solve(layout, false)
				if err == nil {
					err = p.check(dst, r)
				}
				if err != nil || r.Uncertified != (c.opts.Weights != nil) {
					t.Fatalf("%s at scale %g: %+v, %v", c.name, scale, r, err)
				}
				objective, within := 0.0, kernel.Pick[T](3e-4, 1e-5)
				for i, y := range dst {
					objective += testenv.Norm(y) / scale
					for j := 0; c.want != nil && j < len(c.want[i]); j++ {
						if got, want := float64(y[j])/scale, c.want[i][j]; math.Abs(got-want) > within || want == 0 && got != 0 {
							t.Errorf("%s at scale %g: entry %d of vector %d is %v, want %v", c.name, scale, j, i, got, want)
						}
					}
				}
				if c.objective != 0 && math.Abs(objective-c.objective) > within {
					t.Errorf("%s: the objective is %v, want %v", c.name, objective, c.objective)
				}
			}
		}
	}
}

func TestKnownAnswers(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		knownAnswers[float32](t)
		knownAnswers[float64](t)
	})
}

func TestFeasibleInputKeepsItsBits(t *testing.T) {
	src := [][]float64{{math.Copysign(0, -1), 5e-324, -3}, {7}, {}, {0, 0}}
	dst := convert[float64](src, 2)
	r, err := gsp.Project(dst, src, 0.5, nil)
	if err != nil || r != (gsp.Result{Sparsity: 1, Skipped: 3}) || !math.Signbit(dst[0][0]) || !slices.EqualFunc(dst, src, slices.Equal) {
		t.Errorf("got %v, %+v, %v", dst, r, err)
	}
}

func TestNoVectorWithASparsity(t *testing.T) {
	for _, m := range []vec.Matrix[float32]{{}, vec.NewMatrix[float32](3, 0, nil), vec.NewMatrix[float32](0, 3, nil), vec.NewMatrix[float32](20, 4, nil), gaussian[float32](1, 20, 1)} {
		if r, err := gsp.ProjectRows(m.Clone(), m, 0.5, nil); err != nil || !math.IsNaN(r.Sparsity) || r.Skipped != m.Rows {
			t.Errorf("%d×%d: %+v, %v", m.Rows, m.Cols, r, err)
		}
	}
}

func TestErrorsSayWhereAndWriteNothing(t *testing.T) {
	nan, big := math.NaN(), math.MaxFloat64
	for _, shape := range [][2]int{{3, 4}, {9000, 4}, {100, 600}} {
		ones := slices.Repeat([]float64{1}, shape[1])
		for _, c := range []struct {
			s     float64
			opts  options
			spoil []float64 // the end of row 2
			kind  error
			says  string
		}{
			{1.5, options{}, nil, gsp.ErrParameter, "1.5"},
			{-0.1, options{}, nil, gsp.ErrParameter, "-0.1"},
			{nan, options{}, nil, gsp.ErrParameter, "NaN"},
			{0.9, options{Tolerance: -1}, nil, gsp.ErrParameter, "Tolerance"},
			{0.9, options{}, []float64{nan}, gsp.ErrNotFinite, "of row 2 is NaN"},
			{0, options{}, []float64{math.Inf(1)}, gsp.ErrNotFinite, "of row 2 is +Inf"},
			{0.9, options{NonNegative: true}, []float64{math.Inf(-1)}, gsp.ErrNotFinite, "of row 2 is -Inf"},
			{0.9, options{Relative: true}, []float64{nan}, gsp.ErrNotFinite, "of row 2 is NaN"},
			{0.9, options{Weights: append([]float64{1, -1}, ones[2:]...)}, nil, gsp.ErrWeights, "entry 1 of the weights is -1"},
			{0.9, options{Weights: make([]float64, shape[1])}, nil, gsp.ErrWeights, "zero"},
			{0.9, options{WeightsEach: append([][]float64{ones, make([]float64, shape[1])}, slices.Repeat([][]float64{ones}, shape[0]-2)...)}, nil, gsp.ErrWeights, "row 1"},
			{0.95, options{Relative: true}, []float64{big, 0.9 * big, 0.8 * big, 0.8 * big}, gsp.ErrOverflow, "row 2"},
		} {
			src, dst := gaussian[float64](5, shape[0], shape[1]), vec.NewMatrix[float64](shape[0], shape[1], nil)
			copy(src.Row(2)[shape[1]-len(c.spoil):], c.spoil)
			if c.kind == gsp.ErrOverflow {
				src = vec.NewMatrix(shape[0], shape[1], slices.Repeat(src.Row(2), shape[0]))
				vec.Scale(src.Data[:2*shape[1]], 0.5, src.Data[:2*shape[1]])
				c.s = 0.5 + 0.49*float64(shape[1]/600)
			}
			_, err := gsp.ProjectRows(dst, src, c.s, &c.opts)
			if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) || vec.MaxAbs(dst.Data) != 0 {
				t.Errorf("%v: got %v, want %v saying %q, and nothing written", shape, err, c.kind, c.says)
			}
		}
	}
}

func TestLargestAndSmallestEntries(t *testing.T) {
	for _, scale := range []float64{3e38 / 30, 1e-37} {
		p := problem[float32]{src: convert[float32](slices.Repeat(example, 4), scale), s: 0.8}
		for layout := range layouts {
			dst, r, err := p.solve(layout, true)
			if err == nil {
				err = p.check(dst, r)
			}
			if err != nil {
				t.Errorf("scale %g, layout %d: %v", scale, layout, err)
			}
		}
	}
}

func TestHardCases(t *testing.T) {
	a := 1e-305
	b := math.Nextafter(a, 0)
	for name, p := range map[string]problem[float64]{
		"near-ties near the least number": {src: [][]float64{{a, b, b, b, b}}, s: 0.5},
		"weights that would erase a row":  {[][]float64{{1, 0, 1}, {30, 1, 20}}, 0.75, options{Weights: []float64{2, 1, 2}}},
		"or every row":                    {slices.Repeat([][]float64{{4, 0}}, 10), 0.9, options{Weights: []float64{2, 1}}},
	} {
		dst, r, err := p.solve(asRows, false)
		if err == nil {
			err = p.check(dst, r)
		}
		if err != nil || r.Vanished > 0 {
			t.Errorf("%s: %+v, %v", name, r, err)
		}
	}
	// The threshold is 1e8 times the entries.
	p := problem[float64]{[][]float64{{4, 1, 1}, {2, 1, 1}}, 1 - 0.5e-8, options{Weights: []float64{1e-8, 0, 1}, Tolerance: 1e-14}}
	want, _, _ := p.solve(asRows, false)
	got, _, err := problem[float64]{convert[float64](p.src, 1e305), p.s, p.opts}.solve(asRows, false)
	if err != nil || p.distance(want, got, 1e305) > 1e-5 {
		t.Errorf("at 1e305 got %v, %v; want %v", got, err, want)
	}
}

func TestMistakesPanic(t *testing.T) {
	m := gaussian[float64](6, 6, 8)
	for name, mistake := range map[string]func(){
		"shapes":           func() { gsp.ProjectRows(m.Slice(0, 6, 0, 7).Clone(), m, 0.5, nil) },
		"short data":       func() { b := m; b.Data = b.Data[:40]; gsp.ProjectRows(b, b, 0.5, nil) },
		"overlap":          func() { gsp.ProjectCols(m.Slice(0, 5, 0, 8), m.Slice(1, 6, 0, 8), 0.5, nil) },
		"lengths":          func() { gsp.Project([][]float64{{0, 0}}, [][]float64{{1, 2, 3}}, 0.5, nil) },
		"crossed lists":    func() { gsp.Project([][]float64{m.Row(0), m.Row(1)}, [][]float64{m.Row(1), m.Row(0)}, 0.5, nil) },
		"onto the weights": func() { gsp.ProjectRows(m, m, 0.5, &options{Weights: m.Row(3)}) },
		"a list onto them": func() { gsp.Project([][]float64{m.Row(0)}, [][]float64{m.Row(1)}, 0.5, &options{Weights: m.Row(0)}) },
		"weights":          func() { gsp.ProjectRows(m, m, 0.5, &options{Weights: []float64{1, 2}}) },
	} {
		if text, _ := testenv.Panics(mistake); !strings.HasPrefix(text, "gsp: ") {
			t.Errorf("%s: the panic is %q", name, text)
		}
	}
	for want, mistake := range map[string]func(){
		"6×7, does not fit the source, 6×8":                  func() { gsp.ProjectRows(m.Slice(0, 6, 0, 7).Clone(), m, 0.5, nil) },
		"vector 0 has 3 entries, and its destination 2":      func() { gsp.Project([][]float64{{0, 0}}, [][]float64{{1, 2, 3}}, 0.5, nil) },
		"column 0 has 6 entries, and the weights 2":          func() { gsp.ProjectCols(m, m, 0.5, &options{Weights: []float64{1, 2}}) },
		"WeightsEach has 1 vectors of weights for 6 vectors": func() { gsp.ProjectRows(m, m, 0.5, &options{WeightsEach: [][]float64{{1}}}) },
	} {
		if text, _ := testenv.Panics(mistake); !strings.Contains(text, want) {
			t.Errorf("the panic is %q, want the sizes: %q", text, want)
		}
	}
	if _, err := gsp.ProjectRows(m.Slice(0, 6, 0, 4), m.Slice(0, 6, 4, 8), 0.5, nil); err != nil {
		t.Errorf("halves of one matrix: %v", err)
	}
}

func TestDense(t *testing.T) {
	src := mat.NewDense(3, 10, slices.Concat(example...))
	var rows, cols, failed mat.Dense
	gsp.ProjectDenseRows(&rows, src, 0.8, nil)
	gsp.ProjectDenseCols(&cols, mat.DenseCopyOf(src.T()), 0.8, nil)
	if math.Abs(rows.At(0, 2)-14.683508) > 1e-6 || !mat.EqualApprox(rows.T(), &cols, 1e-9) {
		t.Errorf("got %v and %v", mat.Formatted(&rows), mat.Formatted(&cols))
	}
	if _, err := gsp.ProjectDenseRows(&failed, src, 2, nil); err == nil || !failed.IsEmpty() {
		t.Errorf("an error of %v left %v", err, failed)
	}
}

func TestLoneColumnIsAVector(t *testing.T) {
	row := gaussian[float32](1, 1, 50_000)
	column := vec.NewMatrix(row.Cols, 1, slices.Clone(row.Data))
	gsp.ProjectRows(row, row, 0.8, nil)
	if _, err := gsp.ProjectCols(column, column, 0.8, nil); err != nil || !slices.Equal(column.Data, row.Data) {
		t.Errorf("the column differs from the row: %v", err)
	}
	column.Data[7] = float32(math.NaN())
	if _, err := gsp.ProjectCols(column, column, 0.9, nil); err == nil || !strings.Contains(err.Error(), "column 0") {
		t.Errorf("got %v, want an error that names column 0", err)
	}
}

// Few distinct values and weights make all rows jump at once. Bisection would take
// some forty steps to close on that.
func weightedJumpIsFoundQuickly[T vec.Float](t *testing.T) {
	m := vec.NewMatrix(40, 300, testenv.Values[T](testenv.Random(1), testenv.Integers, 40*300))
	p := problem[T]{rowsOf(m), 0.9, gsp.Options[T]{Weights: slices.Repeat([]T{1, 2, 3}, 100)}}
	dst, result, _ := p.solve(asRows, false)
	if err := p.check(dst, result); err != nil || result.Iterations > 12 {
		t.Errorf("%T: %+v, %v", T(0), result, err)
	}
}

func TestWeightedJumpIsFoundQuickly(t *testing.T) {
	weightedJumpIsFoundQuickly[float32](t)
	weightedJumpIsFoundQuickly[float64](t)
}
