package main

import (
	"context"
	"reflect"
	"unsafe"
)

// none is the arguments or the results of a function that has none.
type none struct{}

// progressFunc is told how many steps of a job are done.
type progressFunc = func(done, total int)

// instance is a function for one type of entries. A quick one has call, and a
// long one has bind.
type instance struct {
	name            string
	params, results layout
	resultType      string
	call            func(args, results unsafe.Pointer) error
	bind            func(args unsafe.Pointer) task
}

// task is a long function with its arguments.
type task func(context.Context, progressFunc) (record, error)

// instances has each function's instance for float32, and next that for float64.
// It is filled by the init functions, and constant afterwards.
var instances []instance

// registerQuick adds a function that takes about as long as a few passes over its
// arguments. One that is not generic is given twice.
func registerQuick[A32, R32, A64, R64 any](name string, single func(*A32) (R32, error), double func(*A64) (R64, error)) {
	instances = append(instances, quick(name, single), quick(name, double))
}

// registerLong adds a function that runs as a job.
func registerLong[A32, R32, A64, R64 any](name string,
	single func(context.Context, progressFunc, *A32) (R32, error),
	double func(context.Context, progressFunc, *A64) (R64, error),
) {
	instances = append(instances, long(name, single), long(name, double))
}

func quick[A, R any](name string, function func(*A) (R, error)) instance {
	in := instance{name: name, params: layoutOf[A](), results: layoutOf[R](), resultType: reflect.TypeFor[R]().Name()}
	in.call = func(args, results unsafe.Pointer) error {
		var a A
		record{in.params, unsafe.Pointer(&a)}.read(args)
		r, err := function(&a)
		if err == nil {
			record{in.results, unsafe.Pointer(&r)}.write(results)
		}
		return err
	}
	return in
}

func long[A, R any](name string, function func(context.Context, progressFunc, *A) (R, error)) instance {
	in := instance{name: name, params: layoutOf[A](), results: layoutOf[R](), resultType: reflect.TypeFor[R]().Name()}
	in.bind = func(args unsafe.Pointer) task {
		var a A
		record{in.params, unsafe.Pointer(&a)}.read(args)
		return func(ctx context.Context, progress progressFunc) (record, error) {
			r, err := function(ctx, progress, &a)
			return record{in.results, unsafe.Pointer(&r)}, err
		}
	}
	return in
}

// signature is what Python needs to call an instance.
type signature struct {
	Index   int    `json:"index"`
	Long    bool   `json:"long"`
	Params  layout `json:"params"`
	Results layout `json:"results"`
	Returns string `json:"returns"`
}

// signatures gives each function's instance for float32, then that for float64.
func signatures() map[string][]signature {
	all := map[string][]signature{}
	for i, in := range instances {
		all[in.name] = append(all[in.name], signature{i, in.bind != nil, in.params, in.results, in.resultType})
	}
	return all
}
