package main

import (
	"hash/maphash"
	"sync"
	"unsafe"

	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// kept maps the number of a Python object to its *keptCoder. Python's arrays can change
// at any time, so a coder serves only while a hash of all that it was made from is the same.
var (
	kept     sync.Map
	hashSeed = maphash.MakeSeed()
)

type keptCoder[T vec.Float] struct {
	origin origin
	coder  *smo.Coder[T]
}

type origin struct {
	hashes             [4]uint64
	rows, cols, degree int
	normalize          bool
	kernel             string
	gamma, coef0       float64
}

func hashOf[V vec.Float | int | int32](x []V) uint64 {
	return maphash.Bytes(hashSeed, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*int(unsafe.Sizeof(V(0)))))
}

func coderFor[T vec.Float](a *encodeArgs[T]) (*smo.Coder[T], error) {
	if a.Owner == 0 {
		return newCoder(a)
	}
	from := origin{
		[4]uint64{hashOf(a.Atoms.Data), hashOf(a.AtomData), hashOf(a.AtomIndices), hashOf(a.AtomIndptr)},
		a.Atoms.Rows, a.Atoms.Cols, a.Degree, a.Normalize, a.Kernel, a.Gamma, a.Coef0,
	}
	held, _ := kept.Load(a.Owner)
	if k, ok := held.(*keptCoder[T]); ok && k.origin == from {
		return k.coder, nil
	}
	coder, err := newCoder(a)
	if err == nil {
		kept.Store(a.Owner, &keptCoder[T]{from, coder})
	}
	return coder, err
}

func newCoder[T vec.Float](a *encodeArgs[T]) (*smo.Coder[T], error) {
	kernel, err := choose("kernel", a.Kernel, smo.Linear, smo.RBF, smo.Polynomial, smo.Sigmoid)
	if err != nil {
		return nil, err
	}
	opts := &smo.CoderOptions[T]{Normalize: a.Normalize, Kernel: kernel, Gamma: a.Gamma, Constant: a.Coef0, Degree: a.Degree}
	if len(a.AtomIndptr) == 0 {
		const quickGram = 1 << 33 // multiplications, which take a fraction of a second
		opts.Precompute = a.Owner != 0 && a.Atoms.Rows*a.Atoms.Rows <= quickGram/(a.Atoms.Cols+256)
		return smo.NewCoder(a.Atoms, opts)
	}
	atoms, err := vec.NewSparse(len(a.AtomIndptr)-1, a.Atoms.Cols, a.AtomIndptr, a.AtomIndices, a.AtomData)
	if err != nil {
		return nil, err
	}
	return smo.NewCoderSparse(atoms, opts)
}

type forgetCoderArgs struct{ Owner int }

func forgetCoder(a *forgetCoderArgs) (none, error) {
	kept.Delete(a.Owner)
	return none{}, nil
}
