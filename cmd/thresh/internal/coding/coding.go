// Package coding is thresh code and thresh classify.
package coding

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/input"
	"github.com/thresh/thresh/cmd/thresh/internal/output"
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

// codingFlags are those that code and classify share.
type codingFlags struct {
	Lambda      *float64 `placeholder:"L" help:"The weight of ‖x‖₁. It is needed unless --non-negative, --non-zeros or --max-residual is given."`
	Ridge       float64  `placeholder:"R" help:"The weight of ½‖x‖²."`
	NonNegative bool     `help:"Allow no negative coefficient."`
	SumToOne    bool     `help:"With --non-negative: make each code sum to 1, so that it holds proportions."`
	NonZeros    *int     `placeholder:"K" help:"In place of --lambda: use at most K atoms, chosen by orthogonal matching pursuit."`
	MaxResidual *float64 `placeholder:"R" help:"In place of --lambda: stop that pursuit once ‖b − xA‖ is at most R; alone, or with --non-zeros."`
	Residuals   string   `placeholder:"OUT" help:"Where to write each signal's residual norm ‖b − xA‖."`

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
		cli.NotNegative("--max-residual", f.MaxResidual),
		cli.NotNegative("--ridge", &f.Ridge),
		cli.NotNegative("--tolerance", &f.Tolerance),
		cli.AtLeast("--iterations", &f.Iterations, 0),
		cli.AtLeast("--memory", &f.Memory, 0),
		cli.AtLeast("--non-zeros", f.NonZeros, 1),
	); err != nil {
		return err
	}
	pursuit, stop := f.NonZeros != nil || f.MaxResidual != nil, "--non-zeros"
	if f.NonZeros == nil {
		stop = "--max-residual"
	}
	switch kernel := codingKernels[f.Kernel]; {
	case f.SumToOne && !f.NonNegative:
		return cli.Usagef("--sum-to-one needs --non-negative")
	case f.Lambda == nil && !f.NonNegative && !pursuit:
		return cli.Usagef("give --lambda, or --non-negative, or --non-zeros, or --max-residual")
	case f.SumToOne && cli.OrZero(f.Lambda) > 0:
		return cli.Usagef("--lambda has no effect with --sum-to-one, since ‖x‖₁ is always 1")
	case f.SumToOne && pursuit:
		return cli.Usagef("--sum-to-one and %s cannot be combined", stop)
	case pursuit && cli.OrZero(f.Lambda) > 0:
		return cli.Usagef("%s takes the place of --lambda; give only one", stop)
	case f.Method == "plain" && (f.SumToOne || pursuit):
		return cli.Usagef("--method plain offers neither --sum-to-one nor --non-zeros nor --max-residual")
	case pursuit && f.Tolerance >= 1:
		return cli.Usagef("a --tolerance of 1 or more is met by a code of zeros; --max-residual stops pursuit at a residual")
	case f.Gamma != nil && kernel == smo.Linear:
		return cli.Usagef("--gamma needs --kernel rbf, polynomial or sigmoid")
	case f.Constant != nil && kernel != smo.Polynomial && kernel != smo.Sigmoid:
		return cli.Usagef("--constant needs --kernel polynomial or sigmoid")
	case f.Degree != nil && kernel != smo.Polynomial:
		return cli.Usagef("--degree needs --kernel polynomial")
	}
	return cmp.Or(cli.Positive("--gamma", f.Gamma), cli.Finite("--constant", f.Constant), cli.AtLeast("--degree", f.Degree, 1))
}

// maxResidual returns smo's option, in which zero means none.
func (f *codingFlags) maxResidual() float64 {
	if f.MaxResidual == nil {
		return 0
	}
	return max(*f.MaxResidual, math.SmallestNonzeroFloat64)
}

// checkOutputs checks, before the work, that the result and the residuals can be written.
func (f *codingFlags) checkOutputs(e *cli.Env, result string) error {
	if err := output.Check(e, result); err != nil || f.Residuals == "" {
		return err
	}
	if cli.IsStdout(result) && cli.IsStdout(f.Residuals) {
		return cli.Usagef("--residuals and the result cannot both go to standard output; give -o")
	}
	return output.Check(e, f.Residuals)
}

// A codingTask is atoms and signals, which fit each other after align.
type codingTask struct {
	*codingFlags
	atoms, signals     *input.File
	normalize, missing bool
}

func (t *codingTask) single() bool { return t.atoms.Single() && t.signals.Single() }

func readCodingTask(e *cli.Env, reader *input.MatchFlags, flags *codingFlags, atomsSpec, signalsSpec string) (*codingTask, error) {
	keeping := *reader
	keeping.Flags = *reader.KeepingSparse()
	atoms, signals, err := keeping.ReadPair(e, atomsSpec, signalsSpec)
	if err != nil {
		return nil, err
	}
	atoms, signals = atoms.Lengthened(signals.Length()), signals.Lengthened(atoms.Length())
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

func newCoder[T vec.Float](atoms *input.File, opts *smo.CoderOptions[T]) (*smo.Coder[T], error) {
	if atoms.IsSparse() {
		return smo.NewCoderSparse(input.SparseVectors[T](atoms), opts)
	}
	return smo.NewCoder(input.Vectors[T](atoms), opts)
}

// runCoder builds the coder, lets solve use it, and summarizes the codes.
func runCoder[T vec.Float](e *cli.Env, t *codingTask, solve func(*smo.Coder[T], *smo.Options) (*smo.Codes[T], error)) (*smo.Codes[T], error) {
	coder, err := newCoder(t.atoms, &smo.CoderOptions[T]{
		Normalize: t.normalize, Memory: int64(t.Memory) << 20,
		Kernel: codingKernels[t.Kernel], Gamma: cli.OrZero(t.Gamma), Constant: cli.OrZero(t.Constant), Degree: cli.OrZero(t.Degree),
	})
	if err != nil {
		return nil, t.explain(err)
	}
	update, finish := e.Progress("coding")
	defer finish()
	codes, err := solve(coder, &smo.Options{
		Lambda: cli.OrZero(t.Lambda), Ridge: t.Ridge, NonNegative: t.NonNegative, SumToOne: t.SumToOne, NonZeros: cli.OrZero(t.NonZeros),
		MaxResidual: t.maxResidual(), Missing: t.missing, Method: codingMethods[t.Method], Tolerance: t.Tolerance, MaxIterations: t.Iterations, Progress: update,
	})
	if err != nil {
		return nil, t.explain(err)
	}
	summarizeCodes(e, t, codes)
	return codes, writeResiduals(e, t, codes)
}

// writeResiduals writes a column with a row for each signal, if it is asked for. It is
// in float64, as the residual of float32 data need not be in float32's range.
func writeResiduals[T vec.Float](e *cli.Env, t *codingTask, codes *smo.Codes[T]) error {
	if t.Residuals == "" {
		return nil
	}
	norms := vec.NewMatrix[float64](t.signals.Count(), 1, nil)
	for i := range norms.Data {
		norms.Data[i] = codes.Residual(i)
	}
	var heading []string
	if t.signals.Names() != nil {
		heading = []string{"residual"}
	}
	return output.Vectors(e, t.Residuals, t.signals.ByColumn, norms, t.signals.Names(), heading)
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
