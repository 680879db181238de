package pruning

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/checkpoint"
	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/summary"
)

type prunedLayerSummary struct {
	summary.Layer
	SparsityBefore cli.Float `json:"sparsity_before"`
	RelativeChange cli.Float `json:"relative_change"`
	Limited        bool      `json:"limited"`
}

func summarizePruning(e *cli.Env, r *checkpoint.Report) {
	layers, limited := []prunedLayerSummary{}, 0
	for _, l := range r.Layers {
		layers = append(layers, prunedLayerSummary{summary.NewLayer(l), cli.Float(l.Before.Sparsity()), cli.Float(l.Change()), l.Limited})
		if l.Limited {
			limited++
		}
	}
	total := summary.Totals(e, r)
	cli.ReportRecords(e, "layers", layers)
	cli.Report(e, "sparsity_before", total.Before.Sparsity())
	cli.Report(e, "relative_change", total.Change())
	summary.Table(e, r, "sparsity before\tafter\tzeros\tchange", func(l checkpoint.Layer) string {
		cells := fmt.Sprintf("%.4f\t%.4f\t%.2f%%\t%.4f", l.Before.Sparsity(), l.After.Sparsity(), 100*l.After.ZeroShare(), l.Change())
		if l.Limited {
			cells += " *"
		}
		return cells
	})
	e.Say("%s pruned, %s copied", cli.Plural(len(r.Layers), "layer"), cli.Plural(r.Others, "other tensor"))
	if limited > 0 {
		e.Say("* %s reached fewer zeros than were asked for, because every unit keeps a weight", cli.Plural(limited, "layer"))
	}
	summary.Layouts(e, r)
	noteTiedLayers(e, r)
	summarizePassed(e, r.Passed)
	if len(r.Layers) == 0 {
		e.Warn("no layer was pruned")
	}
	if r.PrefixedMasks {
		e.Note("the names of the masks and of the layers differ by a prefix; they are matched without it")
	}
	if r.Copied > 0 {
		e.Say("%s copied", cli.Plural(r.Copied, "other file"))
	}
	if r.LeftOut != nil {
		e.Note("not copied, as they may hold the dense weights: %s", summary.Few(r.LeftOut))
	}
	noteAdapters(e, r)
	noteParts(e, r.Parts)
}

type passedSummary struct {
	Name   string `json:"name"`
	Reason string `json:"reason"`
}

// summarizePassed gives a line to each reason for which tensors were passed over.
func summarizePassed(e *cli.Env, passed []checkpoint.Passed) {
	records, names := []passedSummary{}, map[checkpoint.Reason][]string{}
	for _, p := range passed {
		records = append(records, passedSummary{p.Name, string(p.Reason)})
		names[p.Reason] = append(names[p.Reason], p.Name)
	}
	cli.ReportRecords(e, "passed_over", records)
	for _, reason := range slices.Sorted(maps.Keys(names)) {
		switch few := summary.Few(names[reason]); reason {
		case checkpoint.Quantized:
			e.Note("the quantized matrices were left as they are; prune a model before it is quantized: %s", few)
		case checkpoint.Scales, checkpoint.NoPattern:
			e.Note("passed over (%s): %s", reason, few)
		default:
			e.Note("passed over (%s), unless --include names it: %s", reason, few)
		}
	}
}

func noteTiedLayers(e *cli.Env, r *checkpoint.Report) {
	var pairs []string
	for _, l := range r.Layers {
		if l.CopyOf != "" {
			pairs = append(pairs, l.Name+" = "+l.CopyOf)
		}
	}
	if pairs != nil {
		e.Note("equal, so taken as tied weights, which are one layer and count once: %s", summary.Few(pairs))
	}
}

func noteBlankLayers(e *cli.Env, r *checkpoint.Report) {
	if names := summary.Names(r, checkpoint.Layer.Blank); names != nil {
		e.Note("all zeros, so the mask is all true and the layer can still learn: %s", summary.Few(names))
	}
}

func noteAdapters(e *cli.Env, r *checkpoint.Report) {
	isFactor := func(l checkpoint.Layer) bool { return strings.Contains(strings.ToLower(l.Name), "lora_") }
	if names := summary.Names(r, isFactor); names != nil {
		e.Note("the product B·A of a LoRA adapter stays dense, and merging it fills the zeros; merge first, and then prune: %s", summary.Few(names))
	}
}

func noteParts(e *cli.Env, parts []checkpoint.Part) {
	var folders []string
	tell, advice := e.Note, "to prune one, give it as the input"
	for _, p := range parts {
		folders = append(folders, p.Folder)
		if p.Main {
			tell, advice = e.Warn, "a loader of the folder reads them, and not the file that was pruned, so give each as the input in turn"
		}
	}
	if folders != nil {
		tell("the weights in these subfolders were not pruned: %s; %s", strings.Join(folders, ", "), advice)
	}
}
