package proxtile_test

import (
	"context"
	"errors"
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/proxtile/proxtile"
	"github.com/proxtile/proxtile/comm"
	"github.com/proxtile/proxtile/coordinator"
	"github.com/proxtile/proxtile/worker"
)

// The first release left these files, and every later one must open them and finish their job. They
// are never made again: a new stored format adds a folder beside them.
const (
	storedFolder = "testdata/stored-v1"
	// storedCreds belongs to no cluster but that of these tests.
	storedCreds = storedFolder + "/test-only.creds"
	// storedMinimum is the least F of storedJob, on which iSFBEM and VMILA agree.
	storedMinimum = 1741.74902
)

var storeIn = flag.String("store-in", "", "make the `folder`, and leave a half-finished local job and cluster job in it")

// storedJob has whole numbers, a PSF that scales exactly and no choice left to the data, so it is the
// same job on every architecture. As an array it puts no path in a state folder.
func storedJob(run proxtile.RunOptions) (proxtile.Array, proxtile.Options) {
	const edge = 32
	input := proxtile.Array{Shape: []int{edge, edge}}
	for i := range edge * edge {
		y, x := i/edge, i%edge
		input.Samples = append(input.Samples, float64(20+100*((y/7+x/9)%2)+i*i%23))
	}
	run.Kernels = "go"
	return input, proxtile.Options{
		Model: proxtile.Model{
			PSFArray: &proxtile.Array{Shape: []int{3, 3}, Samples: []float64{1, 2, 1, 2, 4, 3, 1, 2, 0}},
			Noise:    "poisson", Penalties: []string{"tv:0.01"},
		},
		Method: "isfbem", Metric: "split-gradient", Tolerance: new(0.0), MaxIterations: new(400), Precision: 64, Tile: [3]int{1, 16, 16}, Run: run,
	}
}

// A stored is one version's folder, with its job and that job's least F.
type stored struct {
	folder  string
	job     func(proxtile.RunOptions) (proxtile.Array, proxtile.Options)
	minimum float64
}

var everyStored = []stored{{storedFolder, storedJob, storedMinimum}, {"testdata/stored-v2", storedRootJob, 997.02167}}

// storedRootJob has what the second version added to a problem and to its checkpoints.
func storedRootJob(run proxtile.RunOptions) (proxtile.Array, proxtile.Options) {
	input, options := storedJob(run)
	options.Penalties, options.Floor, options.Margin = []string{"sqrt-hessian:0.00001"}, new(8.0), &[3]int{0, 1, 1}
	options.Method, options.Metric, options.MaxIterations = "lbfgs", "", new(1500)
	return input, options
}

func (s stored) run(ctx context.Context, run proxtile.RunOptions) (proxtile.Report, error) {
	input, options := s.job(run)
	_, report, err := proxtile.RestoreArray(ctx, input, options)
	return report, err
}

func (s stored) copy(t *testing.T, name string) string {
	t.Helper()
	state := t.TempDir()
	if err := os.CopyFS(state, os.DirFS(filepath.Join(s.folder, name))); err != nil {
		t.Fatal(err)
	}
	return state
}

func (s stored) expectFinished(t *testing.T, report proxtile.Report, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if !(math.Abs(float64(report.Objective)/s.minimum-1) < 1e-6) {
		t.Errorf("F is %v, want %v", report.Objective, s.minimum)
	}
	at := slices.IndexFunc(report.History, func(point proxtile.Point) bool { return point.Iteration == report.ResumedFrom })
	if report.ResumedFrom <= 0 || at < 0 || at == len(report.History)-1 {
		t.Fatalf("it resumed from iteration %d of %d", report.ResumedFrom, report.Iterations)
	}
	// Misread tiles would reach the minimum too, but from far above.
	if before, after := report.History[at].Objective, report.History[at+1].Objective; !(after < 1.01*before) {
		t.Errorf("F rose from %v to %v on resuming", before, after)
	}
}

// storedCluster starts a coordinator. It is stopped before the worker, which joins when work is called.
func storedCluster(t *testing.T, state string) (run proxtile.RunOptions, work, stop func()) {
	t.Helper()
	leading, stopLeading := context.WithCancel(context.Background())
	working, stopWorking := context.WithCancel(context.Background())
	var workers sync.WaitGroup
	running, err := coordinator.Start(leading, coordinator.Options{State: state, Creds: storedCreds, Listen: "127.0.0.1:0"})
	stop = sync.OnceFunc(func() {
		if stopLeading(); running != nil {
			if err := running.Wait(); err != nil {
				t.Error(err)
			}
		}
		stopWorking()
		workers.Wait()
	})
	if t.Cleanup(stop); err != nil {
		t.Fatal(err)
	}
	work = sync.OnceFunc(func() {
		workers.Go(func() {
			options := worker.Options{Server: running.Address(), Creds: storedCreds, Threads: 1, Memory: 1 << 30, Grace: 1}
			if err := worker.Run(working, options); err != nil {
				t.Error(err)
			}
		})
	})
	return proxtile.RunOptions{Server: running.Address(), Creds: storedCreds}, work, stop
}

func TestEveryStoredLocalStateIsFinished(t *testing.T) {
	for _, s := range everyStored {
		report, err := s.run(t.Context(), proxtile.RunOptions{State: s.copy(t, "local")})
		s.expectFinished(t, report, err)
	}
}

func TestEveryStoredClusterStateIsFinished(t *testing.T) {
	for _, s := range everyStored {
		run, work, stop := storedCluster(t, s.copy(t, "cluster"))
		run.Progress = func(proxtile.Status) { work() } // once attached, so that the job cannot end before
		report, err := s.run(t.Context(), run)
		s.expectFinished(t, report, err)
		stop()
	}
}

func TestTheFirstReleasesCredentialsKeepTheirMeaning(t *testing.T) {
	credentials, err := comm.LoadCredentials(storedCreds)
	if err != nil {
		t.Fatal(err)
	}
	if name, token := credentials.Cluster(), credentials.Token(); name != "d0563a5bd0a8" || token != "ce841ba614239f5a8680b219c403a4cacaa288ba23631441" {
		t.Errorf("they name the cluster %s, with the token %s", name, token)
	}
}

func TestStoreHalfFinishedJobs(t *testing.T) {
	if *storeIn == "" {
		t.Skip("it makes fixtures for a new stored format when given -store-in")
	}
	if err := os.Mkdir(*storeIn, 0o777); err != nil {
		t.Fatal(err)
	}
	interrupt := func(run proxtile.RunOptions) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		run.Progress = func(status proxtile.Status) {
			if status.Iteration > 0 {
				cancel()
			}
		}
		if _, err := everyStored[len(everyStored)-1].run(ctx, run); !errors.Is(err, context.Canceled) {
			t.Fatalf("the job was not interrupted (%v): delete the folder and try again", err)
		}
	}
	interrupt(proxtile.RunOptions{State: filepath.Join(*storeIn, "local")})
	run, work, stop := storedCluster(t, filepath.Join(*storeIn, "cluster"))
	work()
	interrupt(run)
	stop()
}

// The first release left this folder for storedJob with neither a model nor a method stated.
func TestAJobThatTheFirstReleaseChoseResumesWithItsModel(t *testing.T) {
	state := t.TempDir()
	if err := os.CopyFS(state, os.DirFS(storedFolder+"-defaults")); err != nil {
		t.Fatal(err)
	}
	input, stated := storedJob(proxtile.RunOptions{State: state})
	stated.Model, stated.Method, stated.Metric = proxtile.Model{PSFArray: stated.PSFArray}, "", ""
	stated.Run.Progress = func(status proxtile.Status) {
		if strings.HasPrefix(status.Waiting, "choosing") {
			t.Error("it chooses again")
		}
	}
	_, report, err := proxtile.RestoreArray(t.Context(), input, stated)
	if err != nil {
		t.Fatal(err)
	}
	if settings := report.Settings; report.ResumedFrom <= 0 || settings["reg"] != "tv:0.11" || settings["boundary"] != "reflect" {
		t.Errorf("it resumed from iteration %d with %v", report.ResumedFrom, settings)
	}
}
