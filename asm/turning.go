package asm

import "github.com/thresh/thresh/internal/kernel"

// The kernels that turn take whole bands of rows. The others are turned separately.

// turning checks that the columns are the turned rows, and returns how many of them a kernel
// can take.
func (f fused[T]) turning(rows, columns *kernel.Block[T], b *kernel.Batch[T]) int {
	b.Check(f.lanes())
	rows.Need(b.Table.Vectors, max(rows.Cols, 1))
	columns.Need(rows.Cols, rows.Rows)
	return f.wholeBands(*rows)
}

// tableFrom returns the table of the vectors from the start of a band on.
func tableFrom[T kernel.Float](t *kernel.Table[T], first int) kernel.Table[T] {
	return kernel.Table[T]{Vectors: t.Vectors - first, Lanes: t.Lanes, Data: t.Data[first*kernel.Fields:]}
}

func (f fused[T]) SumsTurning(turned kernel.Block[T], b *kernel.Batch[T]) {
	x := &b.X.Block
	done := f.turning(x, &turned, b)
	if x.Cols > rowsAtOnce { // the sums must be compensated
		done = 0
	}
	sumsTurning(f.on, bytesOf(x.Data), x.Stride*kernel.Size[T](), &turned.Data[0], turned.Stride, done, x.Cols, &b.Table.Data[0], signOf[T](b.OneSided))
	if done < x.Rows {
		table := tableFrom(b.Table, done)
		rest := kernel.Batch[T]{Table: &table, OneSided: b.OneSided}
		rest.X.Block, rest.X.Columns = turned.Part(0, done, x.Cols, table.Vectors), true
		f.Transpose(rest.X.Block, x.Part(done, 0, table.Vectors, x.Cols))
		f.gatherDown(ofSums, &rest)
	}
}

func (f fused[T]) ShrinkTurning(dst kernel.Block[T], b *kernel.Batch[T]) {
	x := &b.X.Block
	done := f.turning(&dst, x, b)
	shrinkTurning(f.on, bytesOf(dst.Data), dst.Stride*kernel.Size[T](), &x.Data[0], x.Stride, done, dst.Cols, &b.Table.Data[0], signOf[T](b.OneSided))
	if done < dst.Rows {
		table := tableFrom(b.Table, done)
		rest := kernel.Batch[T]{Table: &table, OneSided: b.OneSided}
		rest.X.Block, rest.X.Columns = x.Part(0, done, x.Rows, table.Vectors), true
		f.writeDown(shrunk, &rest.X, &rest)
		f.Transpose(dst.Part(done, 0, table.Vectors, dst.Cols), rest.X.Block)
	}
}
