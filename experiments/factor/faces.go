package main

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/sspca"
	"github.com/thresh/thresh/vec"
)

// The faces are reduced by 3, to about the paper's 38×27.
const (
	reduction             = 3
	faceHeight, faceWidth = orlHeight / reduction, orlWidth / reduction
	cleanPoses            = 7 // of each person's ten
)

var neighbourCounts = []int{1, 3, 5}

type people struct {
	faces  matrix
	labels []float64
}

// split parts the faces by their number.
func (p people) split(second func(i int) bool) (parts [2]people) {
	var rows [2][]int
	for i, label := range p.labels {
		part := 0
		if second(i) {
			part = 1
		}
		rows[part], parts[part].labels = append(rows[part], i), append(parts[part].labels, label)
	}
	parts[0].faces, parts[1].faces = factor.Pick(p.faces, rows[0]), factor.Pick(p.faces, rows[1])
	return parts
}

// blanked returns the faces with lines from to to−1 made black.
func (p people) blanked(from, to int) people {
	p.faces = p.faces.Clone()
	for i := range p.faces.Rows {
		clear(p.faces.Row(i)[from*faceWidth : to*faceWidth])
	}
	return p
}

func reduced(full matrix) matrix {
	small := vec.NewMatrix[float64](full.Rows, faceHeight*faceWidth, nil)
	for i := range full.Rows {
		for y := range faceHeight * reduction {
			for x := range faceWidth * reduction {
				small.Row(i)[y/reduction*faceWidth+x/reduction] += full.Row(i)[y*orlWidth+x] / (reduction * reduction)
			}
		}
	}
	return small
}

// A learner fits faces, and returns what encodes them.
type learner func(train matrix) (encode func(matrix) matrix)

// faces is section 4.2, on ORL.
func faces() {
	full := load("orl/orl.npy")
	all := people{reduced(full), load("orl/labels.npy").Data}
	parts := all.split(func(i int) bool {
		return floats.Count(func(l float64) bool { return l == all.labels[i] }, all.labels[:i]) >= cleanPoses
	})
	train, tests := parts[0], []people{parts[1], parts[1].blanked(13, 20), parts[1].blanked(25, 32)}
	fmt.Println("per cent recognised: whole, eyes blanked, mouth blanked; median and range over 3 seeds")
	report := func(name string, learners func(seed uint64) []learner) {
		var scores [3][]float64
		for seed := range uint64(3) {
			learn, neighbours := choose(learners(seed), train)
			encode := learn(train.faces)
			for i, test := range tests {
				scores[i] = append(scores[i], 100*float64(recognised(encode, train, test, neighbours))/float64(len(test.labels)))
			}
		}
		fmt.Printf("%-16s %s  %s  %s\n", name, spread("%.1f", scores[0]), spread("%.1f", scores[1]), spread("%.1f", scores[2]))
	}
	report("pixels", func(uint64) []learner {
		return []learner{func(matrix) func(matrix) matrix { return func(m matrix) matrix { return m } }}
	})
	for _, rank := range []int{36, 100} {
		report(fmt.Sprint("PCA ", rank), func(seed uint64) []learner { return []learner{learnSSPCA(rank, sspca.Options[float64]{Seed: seed})} })
		report(fmt.Sprint("NMF ", rank), func(seed uint64) []learner { return []learner{learnNMF(rank, seed)} })
		report(fmt.Sprint("sparse PCA ", rank), func(seed uint64) []learner { return overLambda(train.faces, rank, sspca.Options[float64]{Seed: seed}) })
		report(fmt.Sprint("SSPCA ", rank), func(seed uint64) []learner {
			return overLambda(train.faces, rank, sspca.Options[float64]{Seed: seed, Shape: []int{faceHeight, faceWidth}, Diagonals: true})
		})
	}
	if *pictureDir != "" {
		m := must(sspca.Fit(ctx, full, 36, &sspca.Options[float64]{Lambda: 1e-8, Shape: []int{orlHeight, orlWidth}, Diagonals: true}))
		drawTiles("sspca-orl", orlHeight, orlWidth, m.Components)
	}
}

func learnNMF(rank int, seed uint64) learner {
	return func(train matrix) func(matrix) matrix {
		m := must(nmf.Fit(ctx, train, rank, &nmf.Options[float64]{Seed: seed}))
		return func(rows matrix) matrix { return must(m.Encode(ctx, rows)) }
	}
}

func learnSSPCA(rank int, opts sspca.Options[float64]) learner {
	opts.Tolerance = 1e-3 // the paper's
	return func(train matrix) func(matrix) matrix {
		m := must(sspca.Fit(ctx, train, rank, &opts))
		return func(rows matrix) matrix { return must(m.Encode(ctx, rows)) }
	}
}

// overLambda returns a learner for each λ in the upper half of the package's
// grid; under that, the components are dense.
func overLambda(train matrix, rank int, opts sspca.Options[float64]) (learners []learner) {
	brief := opts
	brief.MaxIterations = 1 // only the grid is wanted
	grid := must(sspca.CrossValidate(ctx, train, rank, &brief)).Lambdas
	for _, opts.Lambda = range grid[len(grid)/2:] {
		learners = append(learners, learnSSPCA(rank, opts))
	}
	return learners
}

// choose picks the learner and the number of neighbours that recognise the most
// clean faces under 5-fold cross-validation.
func choose(learners []learner, train people) (best learner, neighbours int) {
	most := -1
	for _, learn := range learners {
		correct := make([]int, len(neighbourCounts))
		for fold := range 5 {
			parts := train.split(func(i int) bool { return i%5 == fold })
			encode := learn(parts[0].faces)
			for i, k := range neighbourCounts {
				correct[i] += recognised(encode, parts[0], parts[1], k)
			}
		}
		if top := slices.Max(correct); top >= most {
			best, neighbours, most = learn, neighbourCounts[slices.Index(correct, top)], top
		}
	}
	return best, neighbours
}

// recognised counts the test faces that the vote of their nearest neighbours
// names correctly. A tie goes to the label that reached its count first.
func recognised(encode func(matrix) matrix, train, test people, neighbours int) (correct int) {
	known, unknown := encode(train.faces), encode(test.faces)
	order, distance := make([]int, known.Rows), make([]float64, known.Rows)
	for i, truth := range test.labels {
		for j := range order {
			order[j], distance[j] = j, floats.Distance(unknown.Row(i), known.Row(j), 2)
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(distance[a], distance[b]) })
		votes, winner := map[float64]int{}, train.labels[order[0]]
		for _, j := range order[:neighbours] {
			if votes[train.labels[j]]++; votes[train.labels[j]] > votes[winner] {
				winner = train.labels[j]
			}
		}
		if winner == truth {
			correct++
		}
	}
	return correct
}
