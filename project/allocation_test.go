package project_test

import (
	"fmt"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

func allocatesNothing[T vec.Float](t *testing.T) {
	for _, size := range pathShapes() {
		if size.vectors*size.length > 10_000 && vec.Active[T]().Name() != testenv.Sets()[0] {
			continue // the other sets take long, and have the same callers
		}
		x, y, grad := gaussian[T](1, size), gaussian[T](2, size), gaussian[T](3, size)
		xt, yt, gradT := transposed(x), transposed(y), transposed(grad)
		for _, s := range ordinarySets(size.length) {
			set, index := s.set(), make([]int, s.k*x.Rows)
			calls := map[string]func(){
				"Vector":       func() { must(t, project.Vector(y.Row(0), x.Row(0), set)) },
				"Rows":         func() { must(t, project.Rows(y, x, set)) },
				"Cols":         func() { must(t, project.Cols(yt, xt, set)) },
				"Backward":     func() { must(t, project.Backward(grad.Row(0), grad.Row(0), y.Row(0), set)) },
				"BackwardRows": func() { must(t, project.BackwardRows(grad, grad, y, set)) },
				"BackwardCols": func() { must(t, project.BackwardCols(gradT, gradT, yt, set)) },
			}
			calls["Rows"]()
			calls["Cols"]()
			if s.family == topK {
				calls["Largest"] = func() { must(t, project.Largest(index[:s.k], x.Row(0))) }
				calls["LargestRows"] = func() { must(t, project.LargestRows(index, x, s.k)) }
			}
			for name, f := range calls {
				testenv.NoAllocations(t, fmt.Sprintf("%s, %v, %v,", name, s, size), f)
			}
		}
	}
}

func TestRepeatedCallsAllocateNothing(t *testing.T) {
	eachSetAndType(t, allocatesNothing[float32], allocatesNothing[float64])
}
