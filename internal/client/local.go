package client

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"github.com/proxtile/proxtile/comm"
	"github.com/proxtile/proxtile/coordinator"
	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/internal/comm/wire"
	"github.com/proxtile/proxtile/internal/host"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/job/jobspec"
	"github.com/proxtile/proxtile/internal/job/transit"
	"github.com/proxtile/proxtile/internal/job/wiring"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/internal/storage/blob"
	"github.com/proxtile/proxtile/internal/web"
	"github.com/proxtile/proxtile/worker"
)

// lastCheckpoint bounds the wait for the checkpoint that Ctrl-C asks for. A second Ctrl-C skips it.
const lastCheckpoint = 5 * time.Minute

// A local is a whole cluster for one job: a server and a coordinator in this process, and its workers.
type local struct {
	*runner
	credentials *comm.Credentials
	server      *comm.Server
	cluster     *Cluster
	scratch     scratch
	page        *web.Server // nil without --http
	// store is where uploads are, or empty when they are in memory.
	store string
	// fail ends the run when a part of it breaks.
	fail    context.CancelCauseFunc
	closers []func()
}

func (r *runner) runLocally(ctx context.Context) (report job.Report, err error) {
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	l := &local{runner: r, fail: fail}
	defer func() {
		if err != nil && running.Err() != nil {
			err = context.Cause(running)
		}
		if err != nil && ctx.Err() != nil && r.State != "" {
			r.Notice("writing a last checkpoint; Ctrl-C again skips it")
		}
		l.tellPages(report, err)
		for _, closer := range slices.Backward(l.closers) {
			closer()
		}
		if err != nil && ctx.Err() != nil {
			if err = ctx.Err(); r.State != "" {
				err = interrupted{"the same command goes on from what is kept in " + r.State, err}
			}
		}
	}()
	if err := l.start(running); err != nil {
		return report, err
	}
	id := "local"
	if r.State != "" {
		if id, err = l.claimState(running); err != nil {
			return report, err
		}
	}
	submitted, err := r.submit(running, l.cluster, id, func() (transit.Plan, error) { return r.localPlan(running) })
	if err != nil {
		return report, err
	}
	if r.State != "" {
		l.closers = append(l.closers, r.digestMeanwhile(running, l.cluster, id))
	}
	if report, err = r.finish(running, l.cluster, submitted); err != nil {
		return report, err
	}
	report.Job, report.Workers = "", max(r.Workers, 1)
	l.tellPages(report, nil)
	if r.State != "" {
		_ = l.cluster.Remove(context.WithoutCancel(ctx), id) // the output is in place; what is left only takes disk space
	}
	return report, nil
}

func (l *local) tellPages(report job.Report, cause error) {
	if l.page != nil {
		l.page.End(report, cause)
	}
}

// claimState refuses a state folder that holds the work of another job.
func (l *local) claimState(ctx context.Context) (string, error) {
	id, err := l.recognise(ctx, l.cluster, func(string) bool { return false })
	if err != nil {
		return "", err
	}
	listing, err := l.cluster.List(ctx)
	for _, other := range listing.Jobs {
		if other.ID == id {
			continue
		}
		detail, err := l.cluster.Show(ctx, other.ID)
		if err == nil && detail.Resumable {
			err = badinput.Errorf("%s holds the checkpoints of another job on %s, so this one cannot resume from them (%s): repeat that command, or give another --state, or delete the folder to start afresh",
				l.State, other.Name, difference(detail.Identity, l.identity))
		} else if err == nil {
			err = l.cluster.Remove(ctx, other.ID)
		}
		if err != nil {
			return "", err
		}
	}
	return id, err
}

func (l *local) start(ctx context.Context) (err error) {
	var pageAddress string
	pageAddress, l.credentials = l.pageAccess()
	if l.Workers == 0 {
		l.closers = append(l.closers, host.LimitHeap(l.Memory))
		if slices.ContainsFunc(l.spec.Channels, func(c jobspec.Channel) bool { return c.Needs.Total > host.LargeArrays }) {
			l.closers = append(l.closers, host.CollectOften())
		}
	}
	if l.scratch, err = newScratch(l.Scratch, l.spec.Output.Path); err != nil {
		return err
	}
	l.closers = append(l.closers, l.scratch.remove)
	uploads, err := l.openStore(ctx)
	if err != nil {
		return err
	}
	options := comm.ServerOptions{Credentials: l.credentials}
	if l.Workers > 0 {
		options.Listen = "127.0.0.1:0"
	}
	if l.server, err = comm.Start(sealed.Key{}, options); err != nil {
		return err
	}
	l.closers = append(l.closers, l.server.Close)
	if l.cluster, err = l.join("client", uploads); err != nil {
		return err
	}
	if l.HTTP != "" {
		server, err := web.Start(pageAddress, l.credentials, web.Config{Ready: func() error { return nil }, Node: l.cluster.node, Uploads: uploads, Local: true})
		if err != nil {
			return err
		}
		l.page, l.closers = server, append(l.closers, server.Close)
		if l.keepPageAt(server.URL) {
			l.Notice("watch the job at " + server.Link())
		}
	}
	stopCoordinator, err := l.startCoordinator(ctx)
	if err != nil {
		return err
	}
	// The coordinator stops before its workers, which it needs for a last checkpoint.
	defer func() { l.closers = append(l.closers, stopCoordinator) }()
	if l.Workers > 0 {
		return l.startProcesses(ctx)
	}
	own, err := l.join("worker", uploads)
	if err != nil {
		return err
	}
	p := wiring.Worker{
		Node: own.node, Uploads: uploads, Threads: l.Threads, Memory: l.Memory, Scratch: l.scratch.folder, Anywhere: true, Own: l.spec,
	}
	l.closers = append(l.closers, l.spawn(ctx, func(ctx context.Context) error { return worker.Serve(ctx, p) }))
	return nil
}

func (l *local) openStore(ctx context.Context) (_ *blob.Store, err error) {
	switch {
	case l.State != "":
		if err := l.makeState(); err != nil {
			return nil, err
		}
		if l.store, err = filepath.Abs(filepath.Join(l.State, "blobs")); err != nil {
			return nil, err
		}
	case l.Workers > 0 || !l.spec.Kind().MakesImage() || l.HTTP != "":
		l.store = filepath.Join(l.scratch.folder, "blobs")
	default:
		return blob.Memory(), nil
	}
	return blob.Open(ctx, l.store)
}

func (l *local) join(label string, uploads *blob.Store) (*Cluster, error) {
	conn, err := l.server.Dial()
	if err != nil {
		return nil, err
	}
	member, err := join(conn, wire.Options{Label: label, Delay: l.delay}, uploads)
	if err == nil {
		l.closers = append(l.closers, member.Close)
	}
	return member, err
}

func (l *local) startCoordinator(ctx context.Context) (stop func(), err error) {
	member, err := l.join("coordinator", l.cluster.uploads)
	if err != nil {
		return nil, err
	}
	leading := make(chan struct{}, 1)
	p := wiring.Coordinator{
		Node: member.node, Uploads: member.uploads,
		Local: message.Local{Workers: max(l.Workers, 1), InProcess: l.Workers == 0, NoCheckpoints: l.State == ""},
		Leading: func() {
			select {
			case leading <- struct{}{}:
			default:
			}
		},
	}
	if l.State != "" {
		p.Ledger, p.Grace = filepath.Join(l.State, "run"), lastCheckpoint
	}
	stop = l.spawn(ctx, func(ctx context.Context) error { return coordinator.Serve(ctx, p) })
	select {
	case <-leading:
		return stop, nil
	case <-ctx.Done():
		stop()
		return nil, context.Cause(ctx)
	}
}

// spawn runs a part until stop is called. If it ends with an error, so does the run.
func (l *local) spawn(ctx context.Context, part func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := part(ctx); err != nil {
			l.fail(err)
		}
	}()
	return func() {
		cancel()
		<-done
	}
}
