package factorization

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

// rankRange is the value of --ranks: each rank in it.
type rankRange []int

func (r *rankRange) UnmarshalText(text []byte) error {
	const most = 10_000
	first, last, _ := strings.Cut(string(text), "..")
	from, errFrom := strconv.Atoi(first)
	to, errTo := strconv.Atoi(last)
	if errFrom != nil || errTo != nil || from < 1 || to < from || to > most {
		return fmt.Errorf("%q is no range of ranks; write two from 1 to %d, as in 2..30", text, most)
	}
	for *r = nil; from <= to; from++ {
		*r = append(*r, from)
	}
	return nil
}

// chooseRank scores the ranks, reports on them, and returns the best.
func chooseRank[T vec.Float](e *cli.Env, ranks []int, r *results[T], data vectors[T], opts nmf.Options[T]) (_ int, err error) {
	var finish func()
	opts.Progress, finish = e.Progress("scoring ranks")
	if data.isSparse {
		r.scores, err = nmf.ScoreRanksSparse(e.Ctx, data.sparse, ranks, &opts)
	} else {
		r.scores, err = nmf.ScoreRanks(e.Ctx, data.dense, ranks, &opts)
	}
	finish()
	if err != nil {
		return 0, fmt.Errorf("%s: %w", r.file, err)
	}
	s, first, last := r.scores, ranks[0], ranks[len(ranks)-1]
	cli.Report(e, "ranks", s.Ranks)
	cli.Report(e, "validation_errors", s.Errors)
	cli.Report(e, "alike_ranks", s.Alike)
	e.Say("rank %d is the best of %d to %d, with an error of %.4g%% on held-out entries", s.Best, first, last, 100*s.Errors[s.Best-first])
	switch {
	case len(s.Alike) > 2:
		e.Say("the curve is flat: %d ranks from %d to %d score alike, so choose among them by their components", len(s.Alike), s.Alike[0], s.Alike[len(s.Alike)-1])
	case s.Best == last && last > first:
		e.Say("the error still falls at rank %d, so a higher one may be better", last)
	}
	return s.Best, nil
}
