// Package service is a worker's life in a cluster: it joins, holds the sessions that the coordinator
// opens, and hands them over when it is asked to stop.
package service

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/proxtile/proxtile/internal/blob"
	"github.com/proxtile/proxtile/internal/job"
	"github.com/proxtile/proxtile/internal/message"
	"github.com/proxtile/proxtile/internal/parts"
	"github.com/proxtile/proxtile/internal/smlm"
	"github.com/proxtile/proxtile/internal/wire"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// Localizer finds the molecules in one batch of frames.
type Localizer = func(ctx context.Context, settings smlm.Settings, batch int, read smlm.Frames, local job.Local) ([]byte, error)

type service struct {
	parts.Worker
	localize Localizer
	self     message.Worker
	closing  sync.WaitGroup

	mutex    sync.Mutex
	term     uint32 // of the newest leader heard from
	sessions map[message.Epoch]*session
	jobs     map[string]*jobFiles   // by upload folder
	stores   map[string]*blob.Store // of checkpoints, by address
}

const (
	beatTimeout = 4 * message.HeartbeatEvery
	// orphanBeats is how many heartbeats may go unanswered before the tiles are of no use to anyone.
	orphanBeats = 60
)

// Run works for the cluster until ctx ends and the tiles are handed over.
func Run(ctx context.Context, config parts.Worker, localize Localizer) error {
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	config.Load = cmp.Or(config.Load, &parts.Load{})
	config.Load.Node.Store(config.Node)
	if config.Kernels == nil {
		config.Kernels = kernel.Available()
	}
	hostname, _ := os.Hostname() // only for people to read
	s := &service{Worker: config, localize: localize, sessions: map[message.Epoch]*session{}, jobs: map[string]*jobFiles{}, stores: map[string]*blob.Store{}}
	s.self = message.Worker{
		ID: s.Node.ID(), Host: hostname, Process: os.Getpid(), Threads: s.Threads, Memory: parts.ForTiles(s.Memory),
		Kernels: s.Kernels, Roots: s.Roots, Anywhere: s.Anywhere,
	}
	stop, err := s.Node.Serve(s.self.ID,
		message.Open.Handler(s.open), message.Close.Handler(s.close), message.Publish.Handler(s.publish),
		message.Pass.Handler(s.pass), message.Advance.Handler(s.advance), message.Preview.Handler(s.preview),
		message.Snapshot.Handler(s.snapshot), message.Flush.Handler(s.flush), message.Deliver.Handler(s.deliver))
	if err != nil {
		return err
	}
	if err = s.stay(ctx); err == nil && s.Grace > 0 {
		s.leave(context.WithoutCancel(ctx))
	}
	stop()
	s.end(s.epochs())
	s.closing.Wait()
	s.closeIdleJobs(0)
	return err
}

func (s *service) stay(ctx context.Context) error {
	ticker := time.NewTicker(message.HeartbeatEvery)
	defer ticker.Stop()
	for missed := -1; ; {
		_, err := s.beat(ctx, false)
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, wire.ErrVersion) || errors.Is(err, wire.ErrClosed):
			return err
		case err == nil:
			if missed != 0 {
				s.Log.Info("joined the cluster", "worker", s.self.ID, "threads", s.Threads, "memory", s.Memory, "kernels", s.Kernels[0])
			}
			missed = 0
		case missed <= 0:
			s.Log.Warn("waiting for a coordinator", "cause", err)
			missed = 1
		default:
			// A local run's coordinator may be paused for any time, and then goes on where it was.
			if missed++; missed == orphanBeats && !s.Anywhere {
				s.end(s.epochs())
			}
		}
		if s.Joined != nil {
			s.Joined(err == nil)
		}
		s.Load.Problems.Store(int64(len(s.epochs())))
		s.closeIdleJobs(beatTimeout)
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

// leave waits until the coordinator has all that it needs from this worker, or cannot be reached.
func (s *service) leave(ctx context.Context) {
	s.Log.Info("leaving the cluster")
	s.self.Leaving = true
	for deadline := time.Now().Add(s.Grace); time.Now().Before(deadline); time.Sleep(message.HeartbeatEvery / 10) {
		echo, err := s.beat(ctx, false)
		if err != nil && len(s.epochs()) == 0 {
			return
		}
		if echo.Released {
			break
		}
		if err != nil {
			deadline = deadline.Add(-s.Grace / 4)
		}
	}
	_, _ = s.beat(ctx, true) // otherwise the silence tells
}

func (s *service) beat(ctx context.Context, gone bool) (message.Echo, error) {
	ctx, cancel := context.WithTimeout(ctx, beatTimeout)
	defer cancel()
	echo, err := message.Heartbeat.Call(ctx, s.Node, message.Coordinator, message.Beat{Worker: s.self, Sessions: s.epochs(), Gone: gone})
	if err != nil {
		return echo, err
	}
	if !s.heardFrom(echo.Term) {
		return message.Echo{}, errDeposed
	}
	s.end(echo.Stale)
	return echo, nil
}

var errDeposed = errors.New("that coordinator has been replaced by another")

// heardFrom reports whether a term is the newest, and ends the sessions of earlier ones.
func (s *service) heardFrom(term uint32) bool {
	s.mutex.Lock()
	s.term = max(s.term, term)
	newest := s.term
	s.mutex.Unlock()
	s.end(slices.DeleteFunc(s.epochs(), func(epoch message.Epoch) bool { return epoch.Term() >= newest }))
	return term == newest
}

func (s *service) epochs() []message.Epoch {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.Sorted(maps.Keys(s.sessions))
}
