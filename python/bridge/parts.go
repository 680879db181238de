package main

import (
	"bytes"
	"context"

	"github.com/thresh/thresh/internal/safetensors"
)

// A tensor crosses as its bytes, with the name that safetensors has for its type.

func init() {
	registerLong("pack_tensor", packTensor, packTensor)
	registerQuick("unpack_tensor", unpackTensor, unpackTensor)
}

func tensorOf(name, dtype string, shape []int) safetensors.Tensor {
	t := safetensors.Tensor{Name: name, DType: safetensors.DType(dtype), Shape: shape}
	t.Size = t.Len() * int64(t.DType.Bits()/8)
	return t
}

type packTensorArgs struct {
	Dense       []byte
	Name, Dtype string
	Shape       []int
	Always      bool
}

// packTensor returns nothing for a tensor that would not shrink, unless it is always to be packed.
func packTensor(_ context.Context, _ progressFunc, a *packTensorArgs) (parts safetensors.Parts, err error) {
	t, c := tensorOf(a.Name, a.Dtype, a.Shape), new(safetensors.Compactor)
	if !t.Packable() {
		return parts, nil
	}
	p, err := c.Plan(t, bytes.NewReader(a.Dense))
	if err != nil || !a.Always && !p.Shrinks() {
		return parts, err
	}
	all := bytes.NewBuffer(make([]byte, 0, p.StoredSize()))
	if err := c.Write(all, p, bytes.NewReader(a.Dense)); err != nil {
		return parts, err
	}
	stored := p.Stored()
	parts.Values = all.Next(int(stored[0].Size))
	parts.Bitmap = all.Next(int(stored[1].Size))
	parts.Checksum = all.Next(int(stored[2].Size))
	return parts, nil
}

type unpackTensorArgs struct {
	Dense                    []byte `bridge:"out"`
	Values, Bitmap, Checksum []byte
	Dtype                    string
	Shape                    []int
}

func unpackTensor(a *unpackTensorArgs) (none, error) {
	t, parts := tensorOf("", a.Dtype, a.Shape), safetensors.Parts{Values: a.Values, Bitmap: a.Bitmap, Checksum: a.Checksum}
	err := parts.Check(t)
	if err == nil {
		parts.Expand(a.Dense, t)
	}
	return none{}, err
}
