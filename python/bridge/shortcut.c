// A built-in function of Python's for the commonest call: a projection along the last
// axis of an array in C order. On a tiny array the general way, through ctypes, costs
// more than the projection.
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

enum { PyBUF_SIMPLE = 0, PyBUF_WRITABLE = 0x1, PyBUF_FORMAT = 0x4, PyBUF_C_CONTIGUOUS = 0x38 };

struct {
	int (*PyObject_GetBuffer)(PyObject *, Py_buffer *, int);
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

// run calls the instance for the buffers' type, and reports whether it succeeded.
static bool run(int single, const Py_buffer *dst, const Py_buffer *src, const Py_buffer *further) {
	struct stack {
		void *data;
		int64_t outer, length, inner;
	};
	struct {
		struct stack dst, src;
		int64_t further[most_words];
	} args;
	int64_t results[most_words];
	if (!plain(dst) || !plain(src) || !fit(dst, src) || (size_t)further->len > sizeof args.further) {
		return false;
	}
	int64_t length = src->shape[src->ndim - 1];
	int64_t rows = src->len / src->itemsize / length;
	args.dst = (struct stack){dst->buf, rows, length, 1};
	args.src = (struct stack){src->buf, rows, length, 1};
	memcpy(args.further, further->buf, further->len);

	int instance = src->itemsize == sizeof(float) ? single : single + 1;
	void *thread = thresh_python.PyEval_SaveThread();
	char *failure = thresh_call(instance, &args, results);
	thresh_python.PyEval_RestoreThread(thread);
	bool succeeded = failure == NULL;
	free(failure);
	return succeeded;
}

// thresh_along_rows takes dst, src and the words of the further arguments, and returns
// whether dst was written. It is bound to the index of a function's float32 instance,
// which that of its float64 instance follows.
PyObject *thresh_along_rows(PyObject *index, PyObject *const *args, ptrdiff_t count) {
	enum { array = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT, wanted = 3 };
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
