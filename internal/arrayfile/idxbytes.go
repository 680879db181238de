package arrayfile

import (
	"fmt"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/dtype"
)

// ReadIDXBytes reads an IDX file of unsigned bytes that has the given number of
// dimensions. Unlike Read it holds them as float32, in half the memory.
func ReadIDXBytes(path string, dims int) (a *Array, err error) {
	err = withSource(path, nil, func(s *source, _ string, _ table.Options) error {
		wrong := fmt.Errorf("not an IDX file of bytes in %d dimensions", dims)
		if !isIDX(s.head()) {
			return wrong
		}
		l, err := idxLayout(s)
		if err != nil {
			return err
		}
		if l.kind != dtype.Uint8 || len(l.shape) != dims {
			return wrong
		}
		a, err = s.array(l, true)
		if err != nil {
			return err
		}
		return s.end()
	})
	return a, err
}
