package coding

import (
	"strconv"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/smo"
	"github.com/thresh/thresh/vec"
)

func summarizeCodes[T vec.Float](e *cli.Env, t *codingTask, codes *smo.Codes[T]) {
	signals, atoms := codes.Dims()
	var objective, violation, residual float64
	var nonZeros, iterations int64
	var zeroCodes int
	var unconverged []int
	for i := range signals {
		index, _ := codes.Row(i)
		result := codes.Result(i)
		objective, violation = objective+result.Objective/float64(signals), max(violation, result.Violation)
		nonZeros, iterations = nonZeros+int64(len(index)), max(iterations, int64(result.Iterations))
		residual += codes.Residual(i) / float64(signals)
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
	cli.Report(e, "mean_residual", residual)
	cli.Report(e, "lambda_max", codes.LambdaMax())
	cli.Report(e, "zero_codes", zeroCodes)
	cli.Report(e, "violation", violation)
	cli.Report(e, "iterations", iterations)
	cli.Report(e, "converged", len(unconverged) == 0)
	e.Say("%s on %s of length %d (%s)", cli.Plural(signals, "signal"), cli.Plural(atoms, "atom"), t.atoms.Length(), kind)
	e.Say("mean non-zeros %.4g, mean objective %.9g, largest violation of optimality %.2g", meanNonZeros, objective, violation)
	if t.SumToOne || t.NonZeros != nil || t.MaxResidual != nil {
		e.Say("mean residual %.6g", residual)
	} else {
		e.Say("mean residual %.6g; every code is zero from λ = %s on", residual, roundedUp(codes.LambdaMax()))
	}
	if t.missing {
		cli.Report(e, "unobserved", codes.Unobserved())
	}
	if codes.Unobserved() > 0 {
		e.Warn("%s with nothing observed", cli.Plural(codes.Unobserved(), "signal"))
	}
	if zeroCodes > 0 {
		e.Say("%s of zeros only", cli.Plural(zeroCodes, "code"))
	}
	if len(unconverged) > 0 {
		e.Say("%s not converged, the first for %s; the best found is used (see --iterations, --tolerance and --ridge)",
			cli.Plural(len(unconverged), "code"), cli.OneLine(t.signals.VectorPlace(unconverged[0])))
	}
}

// roundedUp writes x, which is not negative, in six digits that are no less than x.
func roundedUp(x float64) string {
	for above := x; ; above *= 1 + 5e-7 {
		text := strconv.FormatFloat(above, 'g', 6, 64)
		if read, _ := strconv.ParseFloat(text, 64); read >= x || above*(1+5e-7) == above {
			return text
		}
	}
}
