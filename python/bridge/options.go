package main

import (
	"fmt"
	"math"
	"strings"

	"github.com/thresh/thresh/internal/fault"
)

// choose returns the choice that has the given name. what names the parameter.
func choose[C fmt.Stringer](what, name string, choices ...C) (C, error) {
	var names []string
	for _, choice := range choices {
		if choice.String() == name {
			return choice, nil
		}
		names = append(names, "'"+choice.String()+"'")
	}
	return choices[0], fault.New(fault.ErrParameter, fmt.Sprintf("%s is '%s'; it must be one of %s", what, name, strings.Join(names, ", ")))
}

// literal returns the value with which a Go option means x. A zero there would
// mean the default, so the least positive number stands for it.
func literal(x float64) float64 {
	if x == 0 {
		return math.SmallestNonzeroFloat64
	}
	return x
}
