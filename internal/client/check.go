package client

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/host"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/problem"
	"github.com/proxtile/proxtile/worker"
)

// Check refuses options that Run would, for a caller with work to do before it has a Spec.
func Check(ctx context.Context, o Options) error {
	if err := o.check(); err != nil {
		return err
	}
	if o.Server != "" {
		cluster, err := Connect(ctx, o.Server, o.Creds)
		if err == nil {
			cluster.Close()
		}
		return err
	}
	if o.Scratch != "" {
		trial, err := newScratch(o.Scratch, "")
		if err != nil {
			return err
		}
		trial.remove()
	}
	return o.makeState()
}

// CheckMemory refuses a problem that a local run could not solve even with its tiles on disk.
func CheckMemory(problem problem.Problem, o Options) error {
	_, needs, err := worker.Plan(problem)
	if err == nil && o.Server == "" && needs.PerThread > job.MemoryForTiles(o.withDefaults().Memory) {
		return job.TooLittleMemory(needs.PerThread)
	}
	return err
}

// ExceededBudget returns, for people to read, the least that a local run takes if that is well over its budget.
// The runs of a batch have only a share each, and one program between them.
func ExceededBudget(problem problem.Problem, o Options) string {
	if o.Server != "" || o.batch != nil || o.Memory == 0 {
		return ""
	}
	if _, needs, err := worker.Plan(problem); err == nil && needs.PerThread+job.ProgramBytes > o.Memory+o.Memory/10 {
		return humanize.IBytes(uint64(needs.PerThread + job.ProgramBytes))
	}
	return ""
}

func (o Options) makeState() error {
	if o.State == "" {
		return nil
	}
	if err := os.MkdirAll(o.State, 0o700); err != nil {
		return badinput.Errorf("checkpoints cannot be kept in %s (%w): give --state a folder that you may write", o.State, errors.Unwrap(err))
	}
	return nil
}

func (o Options) withDefaults() Options {
	o.fewPixels = cmp.Or(o.fewPixels, fewPixels)
	share := max(o.Workers, 1)
	o.Threads = cmp.Or(o.Threads, (runtime.GOMAXPROCS(0)+share-1)/share)
	o.Memory = cmp.Or(o.Memory, host.Memory()/int64(share))
	if o.Kernels == "auto" {
		o.Kernels = ""
	}
	if o.Progress == nil {
		o.Progress = func(job.Status) {}
	}
	if o.Notice == nil {
		o.Notice = func(string) {}
	}
	return o
}

func (o Options) check() error {
	const mostWorkers = 1024
	switch {
	case o.CheckpointEvery < 0:
		return badinput.Errorf("--checkpoint-every %v is negative: give a time such as 60s", o.CheckpointEvery)
	case o.Workers < 0 || o.Workers > mostWorkers:
		return badinput.Errorf("there cannot be %d local workers: give --workers from 0 to %d", o.Workers, mostWorkers)
	case o.Server == "" && (o.Detach || o.Creds != ""):
		return badinput.Errorf("--detach and --creds are for a cluster: add --server HOST:PORT")
	case o.Server != "" && (o.Workers > 0 || o.State != ""):
		return badinput.Errorf("a cluster has its own workers and keeps its own checkpoints: leave out --workers and --state, or --server")
	}
	o = o.withDefaults()
	if have := worker.Kernels(); o.Server == "" && o.Kernels != "" && !slices.Contains(have, o.Kernels) {
		return badinput.Errorf("this machine has no %q kernels: choose from auto, %s", o.Kernels, strings.Join(have, ", "))
	}
	return job.CheckResources(o.Threads, o.Memory)
}
