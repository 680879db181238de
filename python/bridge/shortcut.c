// A built-in function of Python's for the commonest call: a projection of an array in C
// or Fortran order. On a tiny array the general way, through ctypes, costs more than the
// projection.
//
// It uses only the stable ABI of Python 3.11, which is declared here and filled in by
// shortcut.py. So the build needs no header of Python's, and the library no symbol.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "_cgo_export.h"

typedef struct PyObject PyObject;

typedef struct {
	void *buf;
	PyObject *obj;
	ptrdiff_t len, itemsize;
	int readonly, ndim;
	char *format;
	ptrdiff_t *shape, *strides, *suboffsets;
	void *internal;
} Py_buffer;

enum { PyBUF_SIMPLE = 0, PyBUF_WRITABLE = 0x1, PyBUF_FORMAT = 0x4, PyBUF_STRIDES = 0x18 };

struct {
	int (*PyObject_GetBuffer)(PyObject *, Py_buffer *, int);
	int (*PyBuffer_IsContiguous)(const Py_buffer *, char);
	void (*PyBuffer_Release)(Py_buffer *);
	void (*PyErr_Clear)(void);
	long (*PyLong_AsLong)(PyObject *);
	PyObject *(*PyBool_FromLong)(long);
	void *(*PyEval_SaveThread)(void);
	void (*PyEval_RestoreThread)(void *);
} thresh_python;

extern int thresh_forked;

// The most words that a function's further arguments, or its results, may have.
enum { most_words = 16 };

// stack is the Go type of that name, as it crosses.
struct stack {
	void *data;
	int64_t outer, length, inner;
};

// plain reports whether a buffer holds aligned floats of this machine, and is not empty.
static bool plain(const Py_buffer *b) {
	bool floats = strcmp(b->format, "f") == 0 || strcmp(b->format, "d") == 0;
	return floats && b->ndim > 0 && b->len > 0 && (uintptr_t)b->buf % b->itemsize == 0;
}

// fit reports whether two buffers have one type and shape, and are the same or apart.
static bool fit(const Py_buffer *a, const Py_buffer *b) {
	if (a->itemsize != b->itemsize || a->ndim != b->ndim) {
		return false;
	}
	ptrdiff_t distance = llabs((intptr_t)a->buf - (intptr_t)b->buf);
	bool same_shape = memcmp(a->shape, b->shape, a->ndim * sizeof *a->shape) == 0;
	return same_shape && (distance == 0 || distance >= a->len);
}

// in_order reports whether two buffers are both in the order 'C', or both in 'F'.
static bool in_order(const Py_buffer *a, const Py_buffer *b, char order) {
	return thresh_python.PyBuffer_IsContiguous(a, order) &&
	       thresh_python.PyBuffer_IsContiguous(b, order);
}

// stack_of returns the vectors along an axis of a buffer that is in C order or, with its
// axes reversed, in Fortran order.
static struct stack stack_of(const Py_buffer *b, int axis, bool reversed) {
	int64_t before = 1, after = 1;
	for (int i = 0; i < axis; i++) {
		before *= b->shape[i];
	}
	for (int i = axis + 1; i < b->ndim; i++) {
		after *= b->shape[i];
	}
	if (reversed) {
		return (struct stack){b->buf, after, b->shape[axis], before};
	}
	return (struct stack){b->buf, before, b->shape[axis], after};
}

// run calls the instance for the buffers' type, and reports whether it succeeded.
static bool run(int single, const Py_buffer *dst, const Py_buffer *src, const Py_buffer *words) {
	struct {
		int64_t axis, further[most_words];
	} given = {0};
	if (!plain(dst) || !plain(src) || !fit(dst, src) || (size_t)words->len > sizeof given) {
		return false;
	}
	memcpy(&given, words->buf, words->len);
	int64_t axis = given.axis < 0 ? given.axis + src->ndim : given.axis;
	bool reversed = !in_order(dst, src, 'C');
	if (axis < 0 || axis >= src->ndim || (reversed && !in_order(dst, src, 'F'))) {
		return false;
	}
	struct {
		struct stack dst, src;
		int64_t further[most_words];
	} args = {stack_of(dst, axis, reversed), stack_of(src, axis, reversed), {0}};
	memcpy(args.further, given.further, sizeof args.further);
	int64_t results[most_words];

	int instance = src->itemsize == sizeof(float) ? single : single + 1;
	void *thread = thresh_python.PyEval_SaveThread();
	char *failure = thresh_call(instance, &args, results);
	thresh_python.PyEval_RestoreThread(thread);
	bool succeeded = failure == NULL;
	free(failure);
	return succeeded;
}

// thresh_shortcut takes dst, src and the words of the axis and the further arguments, and
// returns whether dst was written. It is bound to the index of a function's float32
// instance, which that of its float64 instance follows.
PyObject *thresh_shortcut(PyObject *index, PyObject *const *args, ptrdiff_t count) {
	enum { array = PyBUF_STRIDES | PyBUF_FORMAT, wanted = 3 };
	const int requests[wanted] = {array | PyBUF_WRITABLE, array, PyBUF_SIMPLE};
	if (count != wanted || thresh_forked) {
		return thresh_python.PyBool_FromLong(false);
	}
	Py_buffer buffers[wanted];
	int held = 0;
	for (; held < wanted; held++) {
		int status = thresh_python.PyObject_GetBuffer(args[held], &buffers[held], requests[held]);
		if (status != 0) {
			thresh_python.PyErr_Clear();
			break;
		}
	}
	bool written = false;
	if (held == wanted) {
		written = run(thresh_python.PyLong_AsLong(index), &buffers[0], &buffers[1], &buffers[2]);
	}
	for (int i = 0; i < held; i++) {
		thresh_python.PyBuffer_Release(&buffers[i]);
	}
	return thresh_python.PyBool_FromLong(written);
}
