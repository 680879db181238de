// Package coding is thresh code and thresh classify.
package coding

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// codingFlags are those that code and classify share.
type codingFlags struct {
	Lambda      *float64 `placeholder:"L" help:"The weight of ‖x‖₁. It is needed unless --non-negative is given, and then defaults to 0."`
	Ridge       float64  `placeholder:"R" help:"The weight of ½‖x‖²."`
	NonNegative bool     `help:"Allow no negative coefficient."`

	Kernel   string   `group:"Kernels" enum:"linear,rbf,polynomial,poly,sigmoid" default:"linear" placeholder:"K" help:"linear (the default), rbf, polynomial or sigmoid."`
	Gamma    *float64 `group:"Kernels" placeholder:"G" help:"The scale in exp(−G‖a − b‖²), (G a·b + C)^D and tanh(G a·b + C). The default is one over the atoms' mean squared length, for rbf from their mean."`
	Constant *float64 `group:"Kernels" placeholder:"C" help:"The constant of polynomial and sigmoid; by default 0."`
	Degree   *int     `group:"Kernels" placeholder:"D" help:"The degree of polynomial; by default 3."`

	Method     string  `group:"Solver" enum:"active-set,plain" default:"active-set" placeholder:"M" help:"active-set (the default), or plain, the paper's SMO."`
	Tolerance  float64 `group:"Solver" placeholder:"T" help:"The violation of optimality at which to stop, relative to the signal's largest product with an atom. The default is at most 1e-9, or 1e-4 in float32."`
	Iterations int     `group:"Solver" placeholder:"N" help:"The most steps for one signal."`
	Memory     int32   `group:"Solver" placeholder:"MIB" help:"The most memory for the atoms' Gram matrix, in MiB; by default 512."`
}

var (
	codingKernels = map[string]smo.Kernel{"linear": smo.Linear, "rbf": smo.RBF, "polynomial": smo.Polynomial, "poly": smo.Polynomial, "sigmoid": smo.Sigmoid}
	codingMethods = map[string]smo.Method{"active-set": smo.ActiveSet, "plain": smo.Plain}
)

// check reports a wrong call.
func (f *codingFlags) check() error {
	if err := cmp.Or(
		cli.NotNegative("--lambda", f.Lambda),
		cli.NotNegative("--ridge", &f.Ridge),
		cli.NotNegative("--tolerance", &f.Tolerance),
		cli.AtLeast("--iterations", &f.Iterations, 0),
		cli.AtLeast("--memory", &f.Memory, 0),
	); err != nil {
		return err
	}
	switch kernel := codingKernels[f.Kernel]; {
	case f.Lambda == nil && !f.NonNegative:
		return cli.Usagef("give --lambda, or --non-negative")
	case f.Gamma != nil && kernel == smo.Linear:
		return cli.Usagef("--gamma needs --kernel rbf, polynomial or sigmoid")
	case f.Constant != nil && kernel != smo.Polynomial && kernel != smo.Sigmoid:
		return cli.Usagef("--constant needs --kernel polynomial or sigmoid")
	case f.Degree != nil && kernel != smo.Polynomial:
		return cli.Usagef("--degree needs --kernel polynomial")
	}
	return cmp.Or(cli.Positive("--gamma", f.Gamma), cli.Finite("--constant", f.Constant), cli.AtLeast("--degree", f.Degree, 1))
}

// A codingTask is atoms and signals, which fit each other after align.
type codingTask struct {
	*codingFlags
	atoms, signals *input.File
	normalize      bool
}

func (t *codingTask) single() bool { return t.atoms.Single() && t.signals.Single() }

func readCodingTask(e *cli.Env, reader *input.MatchFlags, flags *codingFlags, atomsSpec, signalsSpec string) (*codingTask, error) {
	atoms, signals, err := reader.ReadPair(e, atomsSpec, signalsSpec)
	if err != nil {
		return nil, err
	}
	return &codingTask{codingFlags: flags, atoms: atoms, signals: signals}, nil
}

// align puts the signals' entries in the atoms' order, or says why they do not fit.
func (t *codingTask) align(e *cli.Env, reader *input.MatchFlags) error {
	atoms, signals := t.atoms, t.signals
	if err := reader.Align(e, signals, atoms); err != nil || atoms.Length() == signals.Length() {
		return err
	}
	var hint string
	switch {
	case atoms.Count() == signals.Count() && reader.Columns:
		hint = "; if the files hold a vector in each row, leave out --columns"
	case atoms.Count() == signals.Count():
		hint = "; if the files hold a vector in each column, give --columns"
	case atoms.Length() == signals.Count() || atoms.Count() == signals.Length():
		hint = "; one of the files may be transposed"
	}
	return fmt.Errorf("%s: its vectors have length %d, but those of %s have length %d%s", signals.Name, signals.Length(), atoms.Name, atoms.Length(), hint)
}

// runCoder builds the coder, lets solve use it, and summarizes the codes.
func runCoder[T vec.Float](e *cli.Env, t *codingTask, solve func(*smo.Coder[T], vec.Matrix[T], *smo.Options) (*smo.Codes[T], error)) (*smo.Codes[T], error) {
	coder, err := smo.NewCoder(input.Vectors[T](t.atoms), &smo.CoderOptions[T]{
		Normalize: t.normalize, Memory: int64(t.Memory) << 20,
		Kernel: codingKernels[t.Kernel], Gamma: cli.OrZero(t.Gamma), Constant: cli.OrZero(t.Constant), Degree: cli.OrZero(t.Degree),
	})
	if err != nil {
		return nil, t.explain(err)
	}
	update, finish := e.Progress("coding")
	defer finish()
	codes, err := solve(coder, input.Vectors[T](t.signals), &smo.Options{
		Lambda: cli.OrZero(t.Lambda), Ridge: t.Ridge, NonNegative: t.NonNegative,
		Method: codingMethods[t.Method], Tolerance: t.Tolerance, MaxIterations: t.Iterations, Progress: update,
	})
	if err != nil {
		return nil, t.explain(err)
	}
	summarizeCodes(e, t, codes)
	return codes, nil
}

// explain puts an error of package smo in terms of the files and the flags.
func (t *codingTask) explain(err error) error {
	place, places := t.signals.Name, fault.PlacesOf(err)
	signal, ofSignal := places["signal"]
	atom, ofAtom := places["atom"]
	if ofSignal {
		place = t.signals.VectorPlace(signal)
	}
	switch {
	case ofAtom && ofSignal:
		return fmt.Errorf("%s: its kernel with %s overflows; try --normalize or a smaller --gamma", place, t.atoms.VectorPlace(atom))
	case ofAtom:
		return fmt.Errorf("%s: its kernel overflows; try --normalize or a smaller --gamma", t.atoms.VectorPlace(atom))
	case errors.Is(err, smo.ErrCurvature), errors.Is(err, smo.ErrUnbounded):
		return fmt.Errorf("%s: negative curvature: the %s kernel is not positive semi-definite on these atoms; try --ridge, a larger --lambda or another kernel", place, t.Kernel)
	case errors.Is(err, smo.ErrOverflow):
		return fmt.Errorf("%s: a coefficient of its code overflows; try --normalize", place)
	}
	return fmt.Errorf("%s: %s", place, strings.TrimPrefix(err.Error(), "smo: "))
}

func summarizeCodes[T vec.Float](e *cli.Env, t *codingTask, codes *smo.Codes[T]) {
	signals, atoms := codes.Dims()
	var objective, violation float64
	var nonZeros, iterations int64
	var zeroCodes int
	var unconverged []int
	for i := range signals {
		index, _ := codes.Row(i)
		result := codes.Result(i)
		objective, violation = objective+result.Objective/float64(signals), max(violation, result.Violation)
		nonZeros, iterations = nonZeros+int64(len(index)), max(iterations, int64(result.Iterations))
		if len(index) == 0 {
			zeroCodes++
		}
		if !result.Converged {
			unconverged = append(unconverged, i)
		}
	}
	meanNonZeros, kind := float64(nonZeros)/float64(signals), "float64"
	if t.single() {
		kind = "float32"
	}
	cli.Report(e, "signals", signals)
	cli.Report(e, "atoms", atoms)
	cli.Report(e, "length", t.atoms.Length())
	cli.Report(e, "type", kind)
	cli.Report(e, "mean_objective", objective)
	cli.Report(e, "mean_non_zeros", meanNonZeros)
	cli.Report(e, "zero_codes", zeroCodes)
	cli.Report(e, "violation", violation)
	cli.Report(e, "iterations", iterations)
	cli.Report(e, "converged", len(unconverged) == 0)
	e.Say("%s on %s of length %d (%s)", cli.Plural(signals, "signal"), cli.Plural(atoms, "atom"), t.atoms.Length(), kind)
	e.Say("mean non-zeros %.4g, mean objective %.9g, largest violation of optimality %.2g", meanNonZeros, objective, violation)
	if zeroCodes > 0 {
		e.Say("%s of zeros only", cli.Plural(zeroCodes, "code"))
	}
	if len(unconverged) > 0 {
		e.Say("%s not converged, the first for %s; the best found is used (see --iterations, --tolerance and --ridge)",
			cli.Plural(len(unconverged), "code"), cli.OneLine(t.signals.VectorPlace(unconverged[0])))
	}
}
