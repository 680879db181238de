package metric

import (
	"cmp"
	"slices"
	"strconv"
)

// Correct counts the predictions that equal the truth.
func Correct[Label comparable](truth, predicted []Label) (correct int) {
	for i, label := range truth {
		if predicted[i] == label {
			correct++
		}
	}
	return correct
}

// Accuracy returns the share of the predictions that equal the truth.
func Accuracy[Label comparable](truth, predicted []Label) float64 {
	return float64(Correct(truth, predicted)) / float64(len(truth))
}

// Unseen counts the true labels that are not among the trained ones.
func Unseen(truth, trained []string) (unseen int) {
	known := Classes(trained)
	for _, label := range truth {
		if _, found := slices.BinarySearchFunc(known, label, compareLabels); !found {
			unseen++
		}
	}
	return unseen
}

// Classes returns each label once, in order.
func Classes(labels []string) []string {
	classes := slices.Compact(slices.Sorted(slices.Values(labels)))
	slices.SortFunc(classes, compareLabels)
	return classes
}

// compareLabels puts numbers by value before text.
func compareLabels(a, b string) int {
	x, errA := strconv.ParseFloat(a, 64)
	y, errB := strconv.ParseFloat(b, 64)
	switch {
	case errA == nil && errB == nil:
		return cmp.Or(cmp.Compare(x, y), cmp.Compare(a, b))
	case errA == nil:
		return -1
	case errB == nil:
		return 1
	}
	return cmp.Compare(a, b)
}

// Confusion has a row for each true class and a column for each predicted one.
func Confusion(classes, truth, predicted []string) [][]int {
	counts, number := make([][]int, len(classes)), make(map[string]int)
	for i, class := range classes {
		counts[i], number[class] = make([]int, len(classes)), i
	}
	for i, label := range truth {
		counts[number[label]][number[predicted[i]]]++
	}
	return counts
}
