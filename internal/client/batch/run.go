package batch

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/client"
	"github.com/proxtile/proxtile/internal/host"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/option"
	"github.com/proxtile/proxtile/storage"
)

// A Runner carries out the items of a Request.
type Runner struct {
	Request
	// Run is shared out among the items. Its Notice and Progress speak for the whole batch.
	Run client.Options
	// Command and Flags, those that shape an output, go into its receipt.
	Command string
	Flags   map[string]string
	// Stated are the settings that an output of restore must record to count as finished, if it has no receipt.
	Stated option.Settings
	// Do makes one output, and describes it. It is called from several goroutines.
	Do func(ctx context.Context, item Item, run client.Options) (string, error)

	batch     *client.Batch
	mutex     sync.Mutex
	fractions map[int]float64 // of the running items
	noted     map[string]bool
	total     int
	done      int
	skipped   int
	failed    []string
	// broken says that some failure was not the input's fault.
	broken bool
}

const (
	// One thread does best on up to so many pixels, and more threads share larger images well.
	pixelsPerThread = 1 << 20
	bytesPerPixel   = 128
	leastMemory     = 256 << 20
	// clusterSlots is how many small jobs wait on a cluster at once.
	clusterSlots = 16
)

// All runs every item that is not finished. One that fails does not stop the others.
func (r *Runner) All(ctx context.Context, items []Item) error {
	r.total, r.fractions, r.noted = len(items), map[int]float64{}, map[string]bool{}
	r.batch = client.NewBatch(r.Output, len(items))
	slots := cmp.Or(max(r.Run.Threads, 0), runtime.GOMAXPROCS(0))
	if r.Run.Server != "" {
		slots = max(slots, clusterSlots)
	}
	free := semaphore.NewWeighted(int64(slots))
	var running sync.WaitGroup
	for i, item := range items {
		skip, err := false, item.err
		if err == nil && !r.Overwrite {
			skip, err = r.isFinished(ctx, item)
		}
		if ctx.Err() != nil {
			break
		} else if skip || err != nil {
			r.end(i, item, "", err)
			continue
		}
		share := r.share(ctx, item, slots, len(items)-i)
		if free.Acquire(ctx, int64(share)) != nil {
			break
		}
		running.Go(func() {
			defer free.Release(int64(share))
			if said, err := r.one(ctx, i, item, share, slots); err == nil || ctx.Err() == nil {
				r.end(i, item, said, err)
			}
		})
	}
	running.Wait()
	return r.summarise(ctx)
}

// share returns how many of the slots an item takes. Threads and memory change no bit of its result.
func (r *Runner) share(ctx context.Context, item Item, slots, left int) int {
	if r.Run.Workers > 0 || r.Run.HTTP != "" {
		return slots // processes and a port are not shared
	}
	image, err := storage.Open(ctx, item.Path, item.Input)
	if err != nil {
		return 1 // its job says why
	}
	defer func() { _ = image.Close() }() // it was only read
	pixels := float64(image.Info.Bounds().Len())
	byMemory := (leastMemory + bytesPerPixel*pixels) / float64(r.memory()) * float64(slots)
	if r.Run.Server != "" { // this process only chooses and sends
		byMemory = leastMemory / float64(r.memory()) * float64(slots)
	}
	return int(min(math.Ceil(max(pixels/pixelsPerThread, byMemory, float64(slots/left))), float64(slots)))
}

func (r *Runner) memory() int64 { return cmp.Or(r.Run.Memory, host.Memory()) }

func (r *Runner) one(ctx context.Context, number int, item Item, share, slots int) (string, error) {
	for _, path := range append(item.FillAll(r.Others), item.Output) {
		if err := makeFolder(path); err != nil {
			return "", err
		}
	}
	run := r.batch.Member(r.Run, number)
	if share < slots && run.Threads >= 0 {
		run.Threads = max(cmp.Or(run.Threads, runtime.GOMAXPROCS(0))*share/slots, 1)
		if run.Server == "" {
			run.Memory = r.memory() / int64(slots) * int64(share)
		}
	}
	if run.State != "" {
		sum := sha256.Sum256([]byte(identity(item.Output)))
		run.State = filepath.Join(run.State, fmt.Sprintf("%x", sum[:6]))
	}
	run.Notice = func(line string) { r.tell(item, line) }
	run.Progress = func(status job.Status) {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		if status.State == job.Running {
			r.fractions[number] = status.Fraction
		}
		r.showProgress()
	}
	said, err := r.Do(ctx, item, run)
	if err != nil {
		return "", err
	}
	// An interruption must not part a finished output from its receipt.
	if err := r.writeReceipt(context.WithoutCancel(ctx), item); err != nil {
		r.tell(item, fmt.Sprintf("warning: the receipt for %s cannot be written (%v), so a later run cannot tell what it was made from", item.Output, err))
	}
	return said, nil
}

// tell passes on a line with the item's label. A note that holds for many is told once.
func (r *Runner) tell(item Item, line string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	switch kind, text, _ := strings.Cut(line, ": "); {
	case kind == "note" && (r.noted[text] || r.AllSeries && strings.Contains(text, "--series picks")):
	case kind == "note" || kind == "warning":
		r.noted[text] = true
		if !strings.Contains(text, item.Label) {
			text = item.Label + ": " + text
		}
		r.Run.Notice(kind + ": " + text)
	default:
		r.Run.Notice(item.Label + ": " + line)
	}
}

// end counts an item. One that was skipped has neither a description nor an error.
func (r *Runner) end(number int, item Item, said string, err error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	delete(r.fractions, number)
	switch {
	case err != nil:
		r.failed, r.broken = append(r.failed, item.Label), r.broken || !errors.Is(err, badinput.Err)
		r.Run.Notice(fmt.Sprintf("failed %s: %v", item.Label, err))
	case said == "":
		r.skipped++
	default:
		r.done++
		r.Run.Notice(said)
		r.showProgress()
	}
}

func (r *Runner) showProgress() {
	ended := r.done + r.skipped + len(r.failed)
	behind := float64(ended)
	for _, fraction := range r.fractions {
		behind += fraction
	}
	r.Run.Progress(job.Status{State: job.Running, Waiting: fmt.Sprintf("%d of %d images done", ended, r.total), ProblemsDone: ended, Problems: r.total, Fraction: behind / float64(r.total)})
}

func (r *Runner) summarise(ctx context.Context) error {
	const mostNamed = 10
	verb := "written"
	if r.Run.Detach {
		verb = "submitted"
	}
	summary := fmt.Sprintf("of %d images, %d %s, %d finished before and %d failed", r.total, r.done, verb, r.skipped, len(r.failed))
	if ctx.Err() != nil {
		r.Run.Notice(summary + "; the same command goes on with the rest")
		return ctx.Err()
	}
	if len(r.failed) == 0 {
		r.Run.Notice(summary)
		return nil
	}
	named := strings.Join(r.failed[:min(len(r.failed), mostNamed)], ", ")
	if len(r.failed) > mostNamed {
		named += " and others"
	}
	failure := badinput.Errorf
	if r.broken {
		failure = fmt.Errorf
	}
	return failure("%s (%s): the causes stand above, and the same command tries those again", summary, named)
}
