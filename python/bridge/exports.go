package main

// #include <stdint.h>
// #include <stdlib.h>
import "C"

import (
	"encoding/json"
	"time"
	"unsafe"
)

// This file is the library's C interface. A string that it returns is JSON, which
// the caller gives back to thresh_free.

// thresh_describe returns the signature of each function, by name.
//
//export thresh_describe
func thresh_describe() *C.char { return toC(signatures()) }

// thresh_call runs a quick function. It returns nil, or a failure.
//
//export thresh_call
func thresh_call(function C.int, args, results unsafe.Pointer) *C.char {
	return report(guard(func() error { return instances[function].call(args, results) }))
}

// thresh_start starts a long function as a job, under a number that the caller
// chooses. The arrays among the arguments must live until the job has ended.
//
//export thresh_start
func thresh_start(id C.int64_t, function C.int, args unsafe.Pointer) *C.char {
	return report(guard(func() error {
		startJob(int64(id), instances[function].bind(args))
		return nil
	}))
}

// thresh_wait waits for a job, and reports whether it has ended. It sets progress
// to the steps that are done and their total.
//
//export thresh_wait
func thresh_wait(id C.int64_t, milliseconds C.int, progress *C.int64_t) C.int {
	j := findJob(int64(id))
	if j == nil {
		return 1
	}
	ended := j.wait(time.Duration(milliseconds) * time.Millisecond)
	*(*steps)(unsafe.Pointer(progress)) = j.steps()
	if ended {
		return 1
	}
	return 0
}

// thresh_results writes the results of a job that has ended, with the shape of
// each array in place of its entries. It returns nil, or a failure.
//
//export thresh_results
func thresh_results(id C.int64_t, results unsafe.Pointer) *C.char {
	return report(guard(func() error {
		j := findJob(int64(id))
		if j.err == nil {
			j.results.write(results)
		}
		return j.err
	}))
}

// thresh_fetch copies the entries of one of a job's results to dst. It returns
// nil, or a failure.
//
//export thresh_fetch
func thresh_fetch(id C.int64_t, result C.int, dst unsafe.Pointer) *C.char {
	return report(guard(func() error {
		findJob(int64(id)).results.fetch(int(result), dst)
		return nil
	}))
}

// thresh_cancel asks a job to stop.
//
//export thresh_cancel
func thresh_cancel(id C.int64_t) {
	if j := findJob(int64(id)); j != nil {
		j.cancel()
	}
}

// thresh_forget releases a job's results.
//
//export thresh_forget
func thresh_forget(id C.int64_t) { jobs.Delete(int64(id)) }

//export thresh_free
func thresh_free(text *C.char) { C.free(unsafe.Pointer(text)) }

func report(err error) *C.char {
	if err == nil {
		return nil
	}
	return toC(failureOf(err))
}

func toC[V failure | map[string][]signature](value V) *C.char {
	text, _ := json.Marshal(value) // strings and integers always have an encoding
	return C.CString(string(text))
}
