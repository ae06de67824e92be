package control

import (
	"fmt"
	"time"

	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/internal/job"
)

// arrivalTime lets workers that start together all arrive before tiles are dealt out or moved.
const arrivalTime = 2 * message.HeartbeatEvery

func (l *leader) keepScheduling() {
	ticker := time.NewTicker(message.HeartbeatEvery)
	defer ticker.Stop()
	for {
		ticked := false
		select {
		case <-l.ctx.Done():
			return
		case <-ticker.C:
			ticked = true
		case <-l.reschedule:
		}
		l.mutex.Lock()
		if ticked {
			l.tick()
			l.checkBlobs()
		}
		if !l.draining {
			l.schedule()
		}
		l.mutex.Unlock()
	}
}

// checkBlobs logs why no plan can be read, as then there is no running job to tell.
func (l *leader) checkBlobs() {
	before := l.blobsStalled
	if l.blobsStalled = l.Uploads.Stalled(); l.blobsStalled && !before {
		l.Log.Error("JetStream does not answer, so no job can start: see that the coordinators run and can all reach each other")
	}
}

// schedule starts what there are threads and memory for. A job gets only what those before it in the
// queue have no use for.
func (l *leader) schedule() {
	queue, blocked := l.queue(), false
	for at, e := range queue {
		eligible, reason := l.eligible(e)
		switch {
		case e.State.Ended():
			continue
		case len(eligible) == 0:
		case time.Now().Before(e.notBefore):
			reason = "waiting to try again"
		default:
			if !blocked {
				if blocked = !l.startTasks(e, eligible); blocked && e.overtakes != nil && len(e.attempts) == 0 {
					l.makeWay(e, queue[at+1:], eligible)
				}
			}
			if reason = "waiting for earlier jobs"; e.overtakes == nil && l.overtaken(e) {
				reason = "waiting for small jobs that go first"
			}
		}
		if len(e.attempts) > 0 {
			reason = l.whyStill(e)
		}
		if !e.State.Ended() {
			l.noteWait(e, reason)
		}
	}
	l.rearrange(queue)
}

// startTasks reports whether all of a job's tasks have workers.
func (l *leader) startTasks(e *entry, eligible []*member) bool {
	if e.done == e.Tasks && len(e.attempts) == 0 {
		if !e.work.Publish {
			l.end(e, job.Done, nil)
			return true
		}
		m := l.preferred(e, publishing, eligible, nil)[0]
		l.begin(e, publishing, []allocation{{worker: m.ID, member: m, threads: 1}})
	}
	for len(e.pending) > 0 {
		task := e.pending[0]
		free, allIdle := l.freeFor(e, l.preferred(e, task, eligible, nil))
		allocations := place(demandOf(e.work, task, len(e.pending)), free, allIdle)
		if allocations == nil {
			return false
		}
		e.pending = e.pending[1:]
		l.begin(e, task, allocations)
	}
	return true
}

// freeFor returns what workers have free for a job. An isolated job shares no worker with another.
func (l *leader) freeFor(e *entry, members []*member) (free []allocation, allIdle bool) {
	barred, isolated := map[*member]bool{}, e.isolated()
	for _, other := range l.jobs {
		if other == e || len(other.attempts) == 0 || !isolated && !other.isolated() {
			continue
		}
		for _, a := range other.attempts {
			for _, r := range a.allocations {
				barred[r.member] = true
			}
		}
	}
	allIdle = true
	for _, m := range members {
		if allIdle = allIdle && m.Busy == 0; !barred[m] {
			free = append(free, m.free())
		}
	}
	return free, allIdle
}

func demandOf(work *job.Work, number, waiting int) demand {
	task := work.Task(number)
	return demand{Needs: task.Needs, tiles: task.Tiles, whole: task.Tiled == nil, waiting: waiting}
}

func (l *leader) handingOver() bool {
	for _, a := range l.attempts {
		if a.handOver != "" && !a.stuck {
			return true
		}
	}
	return false
}

// rearrange moves one task at a time, by way of a checkpoint, to where it gets on faster.
func (l *leader) rearrange(queue []*entry) {
	if l.Local.NoCheckpoints {
		return
	}
	for _, e := range queue {
		if e.State != job.Running || e.work == nil || len(e.pending) > 0 || l.handingOver() {
			continue
		}
		eligible, _ := l.eligible(e)
		if l.rescueLaggard(e, eligible); !l.handingOver() && !l.probationsEnding() {
			l.spread(e, eligible)
		}
	}
}

// spread moves a task onto threads that nothing else can use.
func (l *leader) spread(e *entry, eligible []*member) {
	for _, a := range e.attempts {
		if a.opening.Owners == nil || !a.movable() || time.Since(a.began) < arrivalTime {
			continue
		}
		after := l.placeAfterMove(a, l.preferred(e, a.task, eligible, a))
		now, then := threadsOf(a.allocations), threadsOf(after)
		if len(after) > len(a.allocations) || 2*then >= 3*now || a.squeezed && then > now && !l.overtaken(e) {
			a.askToHandOver(fmt.Sprintf("there is room for %d threads in place of %d", then, now))
			return
		}
	}
}

func (l *leader) placeAfterMove(a *attempt, workers []*member) []allocation {
	l.occupy(a.allocations, -1)
	defer l.occupy(a.allocations, 1)
	free, allIdle := l.freeFor(a.job, workers)
	return place(demandOf(a.work, a.task, 1), free, allIdle)
}

func threadsOf(allocations []allocation) (threads int) {
	for _, r := range allocations {
		threads += r.threads
	}
	return threads
}

// occupy books allocations, or with a sign of -1 frees them.
func (l *leader) occupy(allocations []allocation, sign int) {
	for _, r := range allocations {
		r.member.Busy, r.member.hasWorked = r.member.Busy+sign*r.threads, true
		r.member.usedMemory += int64(sign) * r.memory
	}
}
