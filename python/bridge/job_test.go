package main

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/thresh/thresh/internal/parallel"
)

func TestPanicOfAWorkerIsTheJobsError(t *testing.T) {
	startJob(1, func(context.Context, progressFunc) (record, error) {
		parallel.For(2, 100, func(int, int) { panic("broken") })
		return record{}, nil
	})
	j := findJob(1)
	if !j.wait(time.Minute) || failureOf(j.err).Kind != "panic" {
		t.Fatalf("the job's error is %v", j.err)
	}
}

func TestJobReportsProgressAndStopsWhenCancelled(t *testing.T) {
	reported := make(chan struct{})
	startJob(2, func(ctx context.Context, progress progressFunc) (record, error) {
		progress(3, 7)
		close(reported)
		<-ctx.Done()
		return record{}, ctx.Err()
	})
	j := findJob(2)
	<-reported
	if j.wait(time.Millisecond) || j.steps() != (steps{3, 7}) {
		t.Fatalf("the job ended, or is at %v", j.steps())
	}
	j.cancel()
	if !j.wait(time.Minute) || !errors.Is(j.err, context.Canceled) {
		t.Fatalf("the job's error is %v", j.err)
	}
}
