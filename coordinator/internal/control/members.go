package control

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/proxtile/proxtile/internal/message"
	"github.com/proxtile/proxtile/internal/parts"
)

// Silence is counted in the leader's own ticks, not by the clock, so a leader that was itself held
// up does not blame its workers.
const deadAfterTicks = 12

// A member is a worker as the leader knows it.
type member struct {
	message.Worker
	silentTicks int
	usedMemory  int64
}

var errWorkerLost = errors.New("a worker was lost")

func (m *member) room() room {
	return room{worker: m.ID, member: m, threads: m.Threads - m.Busy, memory: m.Memory - m.usedMemory, idle: m.Busy == 0}
}

func (m *member) String() string { return fmt.Sprintf("worker %d on %s", m.Process, m.Host) }

func (l *leader) heartbeat(_ context.Context, beat message.Beat) (message.Echo, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	echo, worker := message.Echo{Term: l.term}, beat.Worker
	m := l.members[worker.ID]
	if beat.Gone {
		// A heartbeat that was still on its way must not bring the worker back.
		l.departed[worker.ID] = time.Now()
		if m != nil {
			l.lose(m, "has stopped")
		}
	}
	if _, gone := l.departed[worker.ID]; gone {
		return message.Echo{Term: l.term, Stale: beat.Sessions, Released: true}, nil
	}
	if m == nil {
		if !message.ValidID(worker.ID) || parts.CheckResources(worker.Threads, worker.Memory) != nil || len(worker.Kernels) == 0 {
			return echo, errors.New("a worker needs an id, threads, memory and kernels to join")
		}
		worker.Busy = 0
		if len(l.members) == 0 {
			l.firstJoined = time.Now()
		}
		m = &member{Worker: worker}
		l.members[m.ID], l.lastJoined = m, time.Now()
		l.Log.Info("worker joined", "worker", m.ID, "host", m.Host, "threads", m.Threads, "memory", m.Memory, "kernels", m.Kernels[0])
		signal(l.reschedule)
	}
	m.silentTicks = 0
	m.Leaving = m.Leaving || worker.Leaving
	if m.Leaving {
		for _, a := range l.attempts {
			if a.uses(m.ID) {
				a.askToHandOver(fmt.Sprintf("%s is leaving", m))
			}
		}
		echo.Released = m.Busy == 0
	}
	for _, epoch := range beat.Sessions {
		if epoch.Term() <= l.term && l.attempts[epoch] == nil {
			echo.Stale = append(echo.Stale, epoch)
		}
	}
	return echo, nil
}

// tick drops the workers that have been silent too long.
func (l *leader) tick() {
	for _, m := range l.members {
		if m.silentTicks++; m.silentTicks > deadAfterTicks && !l.Local.InProcess {
			l.lose(m, "has stopped answering")
		}
	}
	for id, when := range l.departed {
		if time.Since(when) > time.Minute {
			delete(l.departed, id)
		}
	}
}

func (l *leader) lose(m *member, how string) {
	delete(l.members, m.ID)
	l.Log.Info("worker "+how, "worker", m.ID, "host", m.Host)
	var hit []*entry
	for _, a := range l.attempts {
		if a.uses(m.ID) && a.ctx.Err() == nil && !a.delivered {
			if !slices.Contains(hit, a.job) {
				hit = append(hit, a.job)
			}
			a.cancel(errWorkerLost)
		}
	}
	for _, e := range hit {
		e.Recoveries++
		l.tell(e, "%s %s; its work is taken up %s", m, how, e.whence())
	}
	signal(l.reschedule)
}

// whence says where an interrupted job goes on from.
func (e *entry) whence() string {
	switch kept := e.kept(); {
	case kept == 0:
		return "from the start, as there is no checkpoint"
	case e.Localize:
		return fmt.Sprintf("with %d of %d frames done", kept, e.Problems)
	case e.Tasks == 1:
		return fmt.Sprintf("from the checkpoint at iteration %d", kept)
	default:
		return fmt.Sprintf("with %d of %d problems done and %d iterations kept", e.done, e.Tasks, kept)
	}
}
