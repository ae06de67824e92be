package control

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/internal/job"
)

// Silence is counted in the leader's own ticks, not by the clock, so a leader that was itself held
// up does not blame its workers.
const deadAfterTicks = 12

// A member is a worker as the leader knows it.
type member struct {
	message.Worker
	joined, heard        time.Time
	silentTicks          int
	hasWorked            bool
	usedMemory, resident int64
	obstacle             message.Obstacle
	// interrupted lists the jobs whose work it held when they lost another worker, unless it has been heard since.
	interrupted []*entry

	// While slow is active, it has measuredPace, and with idled gets no work that others can do.
	slow         penalty
	measuredPace float64
	idled        bool
}

var errWorkerLost = errors.New("a worker was lost")

func (m *member) free() allocation {
	return allocation{worker: m.ID, member: m, threads: m.Threads - m.Busy, memory: m.Memory - m.usedMemory, idle: m.Busy == 0, pace: m.pace()}
}

func (m *member) String() string { return fmt.Sprintf("worker %d on %s", m.Process, m.Host) }

func (l *leader) heartbeat(_ context.Context, beat message.HeartbeatRequest) (message.HeartbeatReply, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	reply, worker := message.HeartbeatReply{Term: l.term}, beat.Worker
	m := l.members[worker.ID]
	if beat.Gone {
		// A heartbeat that was still on its way must not bring the worker back.
		l.departed[worker.ID] = time.Now()
		if m != nil {
			l.lose(m, "has stopped")
		}
	}
	if _, gone := l.departed[worker.ID]; gone {
		return message.HeartbeatReply{Term: l.term, Stale: beat.Sessions, Released: true}, nil
	}
	if m == nil {
		if !message.ValidID(worker.ID) || job.CheckResources(worker.Threads, worker.Memory) != nil || len(worker.Kernels) == 0 {
			return reply, errors.New("a worker needs an id, threads, memory and kernels to join")
		}
		worker.Busy = 0
		if len(l.members) == 0 {
			l.firstJoined = time.Now()
		}
		m = &member{Worker: worker, joined: time.Now()}
		l.members[m.ID] = m
		l.acquit(m.ID)
		l.Log.Info("worker joined", "worker", m.ID, "host", m.Host, "threads", m.Threads, "memory", m.Memory, "kernels", m.Kernels[0])
		signal(l.reschedule)
	}
	m.heard, m.silentTicks, m.interrupted = time.Now(), 0, nil
	m.Scratch, m.resident = job.ClampBytes(worker.Scratch), job.ClampBytes(beat.Resident)
	l.noteObstacle(m, beat.Obstacle)
	m.Leaving = m.Leaving || worker.Leaving
	if m.Leaving {
		for _, a := range l.attempts {
			if a.uses(m.ID) {
				a.askToHandOver(fmt.Sprintf("%s is leaving", m))
			}
		}
		reply.Released = m.Busy == 0
	}
	for _, epoch := range beat.Sessions {
		if epoch.Term() <= l.term && l.attempts[epoch] == nil {
			reply.Stale = append(reply.Stale, epoch)
		}
	}
	return reply, nil
}

// noteObstacle tells the jobs of a worker what it has begun to wait for in vain.
func (l *leader) noteObstacle(m *member, obstacle message.Obstacle) {
	before := m.obstacle
	if m.obstacle = obstacle; obstacle == before {
		return
	}
	const remedy = "if that lasts, see that the coordinators run and can all reach each other"
	for _, e := range l.jobsOn(m) {
		if peer := l.members[obstacle.Peer]; peer != nil && obstacle.Peer != before.Peer {
			l.addEvent(e, "%s gets no answer from %s and tries other servers; %s", m, peer, remedy)
		}
		if obstacle.Blobs && !before.Blobs {
			l.addEvent(e, "%s gets no answer from JetStream and tries other servers; %s", m, remedy)
		}
	}
}

// whyStill says why a job that has workers stands still, or nothing if it does not.
func (l *leader) whyStill(e *entry) string {
	for _, a := range e.attempts {
		for _, r := range a.allocations {
			if peer := r.member.obstacle.Peer; a.uses(peer) && l.members[peer] != nil {
				return fmt.Sprintf("waiting for %s to reach %s", r.member, l.members[peer])
			}
		}
	}
	return ""
}

// jobsOn returns the jobs of which a worker holds work that is not yet stored.
func (l *leader) jobsOn(m *member) (jobs []*entry) {
	for _, a := range l.attempts {
		if a.dependsOn(m) && !slices.Contains(jobs, a.job) {
			jobs = append(jobs, a.job)
		}
	}
	return jobs
}

// tick drops the workers that have been silent too long.
func (l *leader) tick() {
	for _, m := range l.members {
		if m.silentTicks++; m.silentTicks > deadAfterTicks && !l.Local.InProcess {
			l.lose(m, "has stopped answering")
		}
	}
	l.forgetOldVisits()
	for id, when := range l.departed {
		if time.Since(when) > time.Minute {
			delete(l.departed, id)
		}
	}
}

func (l *leader) lose(m *member, how string) {
	delete(l.members, m.ID)
	l.Log.Info("worker "+how, "worker", m.ID, "host", m.Host)
	l.noteDeparture(m)
	for _, e := range l.jobsOn(m) {
		if !slices.Contains(m.interrupted, e) {
			m.interrupted = append(m.interrupted, e)
		}
	}
	for _, e := range m.interrupted {
		if e.work != nil {
			e.Recoveries++
			l.addEvent(e, "%s %s; its work is taken up %s", m, how, e.resumePoint())
		}
	}
	for _, a := range l.attempts {
		if !a.dependsOn(m) {
			continue
		}
		a.cancel(errWorkerLost)
		for _, r := range a.allocations {
			if other := r.member; !slices.Contains(other.interrupted, a.job) {
				other.interrupted = append(other.interrupted, a.job)
			}
		}
		if !m.Leaving {
			l.noteCrash(a, m)
		}
	}
	signal(l.reschedule)
}
