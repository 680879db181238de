package main

import (
	"encoding/json"
	"errors"

	"github.com/thresh/thresh/internal/names"
)

func init() { registerQuick("match_names", matchNames, matchNames) }

type matchArgs struct {
	Order       []int  `bridge:"out"` // for each name of the data, the place of its partner
	Data, Other string // lists of names in JSON, as long as Order
	DataName    string // what a message calls each list
	OtherName   string
}

type match struct{ ByName bool } // if not, the lists go by order, and Order is not written

func matchNames(a *matchArgs) (match, error) {
	var data, other []string
	if err := errors.Join(json.Unmarshal([]byte(a.Data), &data), json.Unmarshal([]byte(a.Other), &other)); err != nil {
		return match{}, err
	}
	p, err := names.Match(data, other, false)
	if mismatch, ok := errors.AsType[*names.Mismatch](err); ok {
		return match{}, errors.New(pkg + ": " + mismatch.Explain(a.DataName, a.OtherName))
	}
	copy(a.Order, p.B)
	return match{p.How == names.ByName}, err
}
