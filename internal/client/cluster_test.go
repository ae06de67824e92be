package client

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/proxtile/proxtile/comm"
	"github.com/proxtile/proxtile/coordinator"
	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/internal/comm/wire"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/job/dataroot"
	"github.com/proxtile/proxtile/internal/job/jobspec"
	"github.com/proxtile/proxtile/internal/job/transit"
	"github.com/proxtile/proxtile/internal/job/wiring"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/internal/storage/blob"
	"github.com/proxtile/proxtile/internal/testsupport/peerstest"
	"github.com/proxtile/proxtile/worker"
)

// A testCluster is a real coordinator and its workers, on loopback in this process.
type testCluster struct {
	*Cluster
	t       *testing.T
	setup   coordinator.Options
	options Options
	link    string
	stop    func()
	// slow makes each message of a paced worker take long, so that a short job lasts without work.
	slow atomic.Bool
}

func newTestCluster(t *testing.T, setup coordinator.Options) *testCluster {
	t.Parallel()
	setup.State, setup.Listen = t.TempDir(), peerstest.Free(t, 1)[0]
	c := &testCluster{t: t, setup: setup}
	c.start()
	c.Cluster = must(Connect(t.Context(), c.options.Server, c.options.Creds))
	t.Cleanup(c.Close)
	return c
}

func (c *testCluster) start() {
	ctx, cancel := context.WithCancel(context.Background())
	running := must(coordinator.Start(ctx, c.setup))
	c.options, c.link = Options{Server: running.Address(), Creds: running.Creds()}, running.Link()
	c.stop = c.stopper(cancel, running.Wait)
}

func (c *testCluster) stopper(cancel func(), wait func() error) func() {
	stop := sync.OnceFunc(func() {
		cancel()
		if err := wait(); err != nil {
			c.t.Error(err)
		}
	})
	c.t.Cleanup(stop)
	return stop
}

func (c *testCluster) spawn(run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- run(ctx) }()
	return c.stopper(cancel, func() error { return <-done })
}

func (c *testCluster) addWorker(options worker.Options) (stop func()) {
	options.Server, options.Creds, options.Threads, options.Grace = c.options.Server, c.options.Creds, 1, time.Second
	before := len(must(c.List(c.t.Context())).Workers)
	stop = c.spawn(func(ctx context.Context) error { return worker.Run(ctx, options) })
	c.until("the worker joins", func() bool { return len(must(c.List(c.t.Context())).Workers) > before })
	return stop
}

type pacedConn struct {
	*comm.Conn
	slow *atomic.Bool
}

func (c pacedConn) Publish(subject string, data []byte) {
	if c.slow.Load() && strings.HasPrefix(subject, "node.coordinator") {
		time.Sleep(150 * time.Millisecond)
	}
	c.Conn.Publish(subject, data)
}

func (c *testCluster) addPacedWorker(p wiring.Worker) (stop func()) {
	credentials := must(comm.LoadCredentials(c.options.Creds))
	conn := must(comm.Dial(c.t.Context(), sealed.Key{}, comm.DialOptions{Servers: c.options.Server, Credentials: credentials}))
	p.Node, p.Uploads = must(wire.NewNode(pacedConn{conn, &c.slow}, wire.Options{})), blob.JetStream(conn.NATS(), credentials.Cluster(), 0)
	p.Threads, p.Memory, p.Scratch, p.Grace = max(p.Threads, 1), 1<<30, c.t.TempDir(), 20*time.Second
	return c.spawn(func(ctx context.Context) error {
		defer conn.Close()
		defer p.Node.Close()
		return worker.Serve(ctx, p)
	})
}

func (c *testCluster) until(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("waited in vain until %s: %+v", what, must(c.List(c.t.Context())))
		}
	}
}

func (c *testCluster) untilJob(id, what string, holds func(message.Detail) bool) (detail message.Detail) {
	c.t.Helper()
	c.until(what, func() bool {
		detail = must(c.Show(c.t.Context(), id))
		return holds(detail)
	})
	return detail
}

func (c *testCluster) detach(spec jobspec.Spec) string {
	options := c.options
	options.Detach = true
	return must(Run(c.t.Context(), spec, options)).Job
}

// blobs lists what the store holds, but for the samples of bounded size that the page shows.
func (c *testCluster) blobs() []string {
	return slices.DeleteFunc(must(c.uploads.List(c.t.Context(), "")), func(name string) bool { return strings.Contains(name, "/preview/") })
}

func (c *testCluster) notice(text string) { c.t.Log(text) }

func running(detail message.Detail) bool { return detail.Status.Iteration > 0 && len(detail.Work) > 0 }
func ended(detail message.Detail) bool   { return detail.Status.State.Ended() }

func TestAJobMovesWithItsWorkersAndOutlivesItsCoordinator(t *testing.T) {
	c := newTestCluster(t, coordinator.Options{Checkpoints: t.TempDir()})
	spec := singleJob(t, t.TempDir(), 6000)
	want, _ := solveDirectly(t, spec)
	c.slow.Store(true)
	id := c.detach(spec)
	c.untilJob(id, "it waits", func(d message.Detail) bool { return d.Status.Waiting == "waiting for workers" })

	stopFirst := c.addPacedWorker(wiring.Worker{})
	c.untilJob(id, "it runs", running)
	stopSecond := c.addPacedWorker(wiring.Worker{Threads: 2})
	shared := c.untilJob(id, "it spreads", func(d message.Detail) bool { return running(d) && d.Status.Workers == 2 })
	if larger := len(slices.DeleteFunc(shared.Work[0].Owners, func(rank int) bool { return rank != 0 })); larger < 5 || larger > 7 {
		t.Errorf("the worker with two of three threads has %d of 9 tiles", larger)
	}
	reached := c.untilJob(id, "it goes on", func(d message.Detail) bool { return d.Status.Iteration > shared.Status.Checkpointed }).Status.Iteration
	stopFirst()
	if after := must(c.Show(t.Context(), id)).Status; after.Checkpointed < reached || after.Recoveries != 0 {
		t.Errorf("a worker that left at iteration %d or later left behind %+v", reached, after)
	}
	c.stop()
	c.start()
	c.slow.Store(false)

	report, err := Run(t.Context(), spec, c.options)
	check(t, err)
	expectPixels(t, spec.Output.Path, want)
	if report.Job != id || report.Recoveries != 1 || report.ResumedFrom < reached || report.Workers != 2 || len(report.History) != 6001 {
		t.Errorf("job %s, %d recoveries, resumed from %d, %d workers, %d points", report.Job, report.Recoveries, report.ResumedFrom, report.Workers, len(report.History))
	}
	stopSecond()
}

func TestAFolderOfCheckpointsIsSweptAndMustBeShared(t *testing.T) {
	checkpoints := t.TempDir()
	c := newTestCluster(t, coordinator.Options{Checkpoints: checkpoints})
	c.slow.Store(true)
	stop := c.addPacedWorker(wiring.Worker{})
	c.options.CheckpointEvery = time.Millisecond
	id := c.detach(singleJob(t, t.TempDir(), 1e9))
	c.untilJob(id, "it has a checkpoint", func(d message.Detail) bool { return d.Status.Checkpointed > 0 && len(filesBelow(checkpoints)) > 1 })
	must(c.Cancel(t.Context(), id))
	stop()
	c.until("the checkpoints are swept", func() bool { return len(filesBelow(checkpoints)) == 1 })

	// With its mark gone, the folder is to a newcomer as one that is not shared.
	check(t, os.Remove(filesBelow(checkpoints)[0]))
	c.addWorker(worker.Options{})
	_, err := Run(t.Context(), singleJob(t, t.TempDir(), 5), c.options)
	expectRefusal(t, err, "does not see the coordinator's checkpoints")
}

func TestJobsQueueAndCanBeCancelledAndFetched(t *testing.T) {
	c := newTestCluster(t, coordinator.Options{})
	c.slow.Store(true)
	c.addPacedWorker(wiring.Worker{})
	endless, spec := singleJob(t, t.TempDir(), 1e9), mixedJob(t, t.TempDir())
	want, _ := solveDirectly(t, spec)
	ctx, interrupt := context.WithCancel(t.Context())
	options, first := c.options, ""
	options.Progress = func(status job.Status) {
		if first = status.ID; status.Iteration > 0 {
			interrupt()
		}
	}
	if _, err := Run(ctx, endless, options); !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "jobs cancel "+first) {
		t.Fatalf("got %v", err)
	}
	second := c.detach(spec)
	c.untilJob(second, "it queues", func(d message.Detail) bool { return d.Status.Waiting == "waiting for earlier jobs" })
	_, _, err := c.Fetch(t.Context(), second, "", false, c.notice)
	expectRefusal(t, err, "is queued")

	c.addWorker(worker.Options{})
	must(c.Watch(t.Context(), second[:6], func(job.Status) {}, func(string) {}))
	if status := must(c.Cancel(t.Context(), first)); status.State != job.Cancelled {
		t.Errorf("the first job is %s", status.State)
	}
	c.slow.Store(false)
	path, _, err := c.Fetch(t.Context(), second, "", false, c.notice)
	check(t, err)
	expectPixels(t, path, want)
	_, _, err = c.Fetch(t.Context(), second, "", false, c.notice)
	expectRefusal(t, err, "--overwrite")

	check(t, c.Remove(t.Context(), second))
	check(t, c.Remove(t.Context(), first))
	c.until("no blob is left", func() bool { return len(must(c.uploads.List(t.Context(), ""))) == 0 })
}

func TestAJobWarnsWhenItMustChangeItsKernels(t *testing.T) {
	c := newTestCluster(t, coordinator.Options{})
	c.slow.Store(true)
	stop := c.addPacedWorker(wiring.Worker{})
	id := c.detach(singleJob(t, t.TempDir(), 1e9))
	if c.untilJob(id, "it runs", running).Status.Kernels == "go" {
		t.Skip("this processor has one instruction set")
	}
	c.addPacedWorker(wiring.Worker{Kernels: []string{"go"}})
	stop()
	detail := c.untilJob(id, "it goes on", func(d message.Detail) bool { return running(d) && d.Status.Kernels == "go" })
	if !strings.Contains(strings.Join(detail.Report.Warnings, ""), "bits may differ") {
		t.Errorf("the warnings are %q", detail.Report.Warnings)
	}
	must(c.Cancel(t.Context(), id))
}

func TestWorkersUseTheirDataRootsAndNothingElse(t *testing.T) {
	c := newTestCluster(t, coordinator.Options{})
	root, outside := must(dataroot.Resolve(t.TempDir())), must(dataroot.Resolve(t.TempDir()))
	c.addWorker(worker.Options{DataRoots: []string{root}})
	c.addWorker(worker.Options{DataRoots: []string{root}})
	spec := singleJob(t, root, 10)
	want, _ := solveDirectly(t, spec)
	id := c.detach(spec)
	c.untilJob(id, "it ends", ended)
	expectPixels(t, spec.Output.Path, want)
	if blobs, files := c.blobs(), namesIn(root); len(blobs) != 1 || len(files) != 2 {
		t.Errorf("the cluster holds %v and the root %v", blobs, files)
	}
	copied, _, err := c.Fetch(t.Context(), id, filepath.Join(outside, "copy.tif"), false, c.notice)
	check(t, err)
	expectPixels(t, copied, want)

	secret := singleJob(t, outside, 10)
	options := c.options
	options.DataRoot = outside
	_, err = Run(t.Context(), secret, options)
	expectRefusal(t, err, "outside the data roots of every worker")

	// A client that checks nothing: the workers must refuse by themselves.
	paths := []string{secret.Input.Path, root + "/../" + filepath.Base(outside) + "/in.tif"}
	if os.Symlink(outside, filepath.Join(root, "link")) == nil {
		paths = append(paths, filepath.Join(root, "link", "in.tif"), root+"/link/../"+filepath.Base(outside)+"/in.tif")
	}
	for i, path := range append(paths, "") {
		r := &runner{Options: c.options.withDefaults(), spec: new(secret), stamps: map[int]string{}}
		r.output = &output{spec: r.spec}
		check(t, errors.Join(r.prepare(), r.output.create(t.Context(), false)))
		submitted, err := r.submit(t.Context(), c.Cluster, "unchecked"+string(rune('a'+i)), func() (transit.Plan, error) {
			plan, err := r.newPlan()
			if path == "" {
				plan.Output, plan.Ticket = transit.Files, must(r.output.image().Share(sealed.Key{}))
			} else {
				plan.Spec.Input.Path, plan.Inputs[0] = path, transit.Access{Way: transit.Files, Stamp: transit.Stamp(path)}
			}
			return plan, err
		})
		check(t, err)
		_, err = r.finish(t.Context(), c.Cluster, submitted)
		expectRefusal(t, err, "outside the worker's data roots")
		check(t, r.output.abort())
	}
}

func TestWorkersWriteAResultWithAMarginAfterTheClientHasLeft(t *testing.T) {
	c := newTestCluster(t, coordinator.Options{})
	root := must(dataroot.Resolve(t.TempDir()))
	c.addWorker(worker.Options{DataRoots: []string{root}})
	c.addWorker(worker.Options{DataRoots: []string{root}})
	spec := singleJob(t, root, 3)
	spec.Channels[0].Problem.Boundary, spec.Channels[0].Problem.Margin = "open", &[3]int{0, 3, 5}
	want, _ := solveDirectly(t, spec)
	for _, name := range []string{"open.tif", "open.ome.tif", "open.ome.zarr"} {
		spec.Output.Path = filepath.Join(root, name)
		c.untilJob(c.detach(spec), "it ends", ended)
		expectPixels(t, spec.Output.Path, want)
	}
}

func TestOnlyTheHealthRoutesAreOpen(t *testing.T) {
	c := newTestCluster(t, coordinator.Options{HTTP: "127.0.0.1:0"})
	must(c.List(t.Context()))
	base, _, _ := strings.Cut(c.link, "/?")
	web := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for url, want := range map[string]int{
		base + "/healthz": 200, base + "/readyz": 200, c.link: 200, base + "/": 401, c.link + "x": 401, base + "/metrics": 401,
	} {
		c.until(url, func() bool {
			response := must(web.Get(url))
			return response.Body.Close() == nil && response.StatusCode == want
		})
	}
}
