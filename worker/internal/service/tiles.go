package service

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/proxtile/proxtile/internal/badinput"
	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/internal/comm/wire"
	"github.com/proxtile/proxtile/internal/host"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/sealed"
	"github.com/proxtile/proxtile/solver"
	"github.com/proxtile/proxtile/worker/internal/tiles"
)

// A tileSet is the tiles of one task that this worker holds.
type tileSet struct {
	service *service
	session *session
	engine  *tiles.Engine
	link    *wire.Link
	// run is the method, when no other worker has a share in the task.
	run   *solver.Run
	task  job.Task
	owned []int
	// spare is the memory that the tiles leave free.
	spare          int64
	reported       job.Timing
	collectAsUsual func()
}

func (t *tileSet) close() {
	if t.collectAsUsual != nil {
		t.collectAsUsual()
	}
	if t.engine != nil {
		_ = t.engine.Close() // nothing in its scratch files is needed again
	}
	if t.link != nil {
		t.link.Close()
	}
}

func (s *service) openTiles(ctx context.Context, session *session, task job.Task) (opened message.OpenReply, err error) {
	spec, rank := &session.files.plan.Spec, slices.Index(session.Workers, s.self.ID)
	t := &tileSet{service: s, session: session, task: task}
	session.tiles, session.share = t, t
	grid := task.Tiled.Grid()
	if rank < 0 || len(session.Owners) != grid.Len() || slices.Min(session.Owners) < 0 || slices.Max(session.Owners) >= len(session.Workers) {
		return opened, errors.New("the session's tiles and workers do not match its problem")
	}
	fraction := 0.0
	for tile, owner := range session.Owners {
		if owner == rank {
			t.owned = append(t.owned, tile)
			fraction += float64(grid.Owned(tile).Len()) / float64(grid.Shape[0]*grid.Shape[1]*grid.Shape[2])
		}
	}
	held := int64(fraction * float64(task.Needs.Total))
	if held > host.LargeArrays { // Otherwise each halo would take fresh pages until the heap had doubled.
		t.collectAsUsual = sync.OnceFunc(host.CollectOften())
	}
	working := int64(min(session.Threads, len(t.owned))) * task.Needs.PerThread
	memory := job.MemoryForArrays(s.Memory, session.Memory, task.Needs.PerThread)
	if t.spare = memory - held - working; t.spare < 0 {
		if err := s.checkDisk(min(-t.spare, held), held+working); err != nil {
			return opened, message.Unfit(err)
		}
	}

	if session.checkpoints, err = s.checkpointStore(ctx, session.OpenRequest); err != nil {
		return opened, message.Unfit(err)
	}

	config := tiles.Config{
		Problem: *task.Tiled, Source: spec.Source(t.task), Owners: session.Owners, Rank: rank,
		Kernels: session.Kernels, Threads: session.Threads, Memory: memory, Scratch: s.Scratch,
	}
	if len(session.Workers) > 1 {
		t.link, err = s.Node.Link(uint64(session.Epoch), session.Workers)
		config.Link = t.link
	} else if t.run, err = solver.NewRun(sealed.Key{}, task.Tiled.Model, task.Tiled.Options); err == nil && session.From != nil {
		err = t.run.UnmarshalBinary(session.From.State)
	}
	if err != nil {
		return opened, err
	}
	if t.engine, err = tiles.New(config); err != nil || session.From == nil {
		return opened, err
	}
	return session.restore(ctx)
}

func (s *service) checkDisk(excess, whole int64) error {
	free, err := host.FreeDisk(s.Scratch)
	if err != nil {
		return badinput.Errorf("the job's tiles exceed the --memory of the worker on %s, and %s cannot hold them (%w): give another --scratch", s.self.Host, s.Scratch, err)
	}
	if free < excess {
		return badinput.Errorf("the job needs %s of the worker on %s, or else %s more in %s, which has %s free: raise --memory, give another --scratch, or add workers",
			humanize.IBytes(uint64(whole)), s.self.Host, humanize.IBytes(uint64(excess)), s.Scratch, humanize.IBytes(uint64(free)))
	}
	return nil
}

// timing returns what has been spent since it was last called.
func (t *tileSet) timing() job.Timing {
	now, before := t.engine.Stats(), t.reported
	if t.link != nil {
		now.Halos = t.link.Sent()
	}
	t.reported = now
	return job.Timing{
		Compute: now.Compute - before.Compute, HaloWait: now.HaloWait - before.HaloWait,
		HaloBytes: now.HaloBytes - before.HaloBytes, Exchanges: now.Exchanges - before.Exchanges, Halos: now.Halos - before.Halos,
	}
}

// settle brings the tiles up to date with a method that runs here.
func (t *tileSet) settle(ctx context.Context) error {
	if t.run == nil {
		return nil
	}
	return t.run.Settle(ctx, t.engine)
}

func (s *service) pass(ctx context.Context, request message.PassRequest) (message.PassReply, error) {
	return inTurn(ctx, s, request.Epoch, func(ctx context.Context, session *session) (message.PassReply, error) {
		engine := session.tiles.engine
		began, waited := time.Now(), engine.Stats().HaloWait
		reply, err := engine.Run(ctx, request.Command)
		return message.PassReply{Reply: reply, Seconds: time.Since(began).Seconds(), HaloWait: engine.Stats().HaloWait - waited}, err
	})
}

func (t *tileSet) advance(ctx context.Context, limits message.AdvanceRequest) (done message.AdvanceReply, err error) {
	if t.run == nil {
		return done, fmt.Errorf("task %d is shared, so its method runs in the coordinator", t.session.Task)
	}
	for began := time.Now(); ; {
		if done.Progress, err = t.run.Step(ctx, t.engine); err != nil {
			return done, err
		}
		done.Points = append(done.Points, job.PointOf(done.Progress, time.Since(began)))
		if done.Progress.StopReason != "" || len(done.Points) >= limits.Iterations || time.Since(began) >= limits.For {
			return done, nil
		}
	}
}
