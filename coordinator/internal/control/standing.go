package control

import (
	"slices"
	"time"

	"github.com/proxtile/proxtile/internal/comm/message"
)

const (
	// A newcomer's probation is the time for which it must stay before tiles move to it.
	shortestProbation = 10 * time.Second
	longestProbation  = 10 * time.Minute
	// visitsCountFor is how long a worker that soon left again lengthens the probation of others.
	visitsCountFor = time.Hour
	// lateAfterTicks of silence suggest that a worker is about to be lost.
	lateAfterTicks = 3

	shortestPenalty = 2 * time.Minute
	longestPenalty  = time.Hour
)

// A penalty keeps a worker from work for a time, which doubles whenever it is imposed again.
type penalty struct {
	until  time.Time
	length time.Duration
}

func (p penalty) active() bool { return time.Now().Before(p.until) }

func (p penalty) imposed() penalty {
	if !p.active() {
		p.length = min(max(2*p.length, shortestPenalty), longestPenalty)
	}
	p.until = time.Now().Add(p.length)
	return p
}

// A visit is the stay of a worker that soon left again. Its host is of no account, as a container
// that keeps dying comes back under a new name.
type visit struct {
	ended  time.Time
	length time.Duration
}

func (m *member) stay() time.Duration { return m.heard.Sub(m.joined) }

// noteDeparture lengthens the probation after a short stay, and says so once to the running jobs.
func (l *leader) noteDeparture(m *member) {
	if m.stay() >= longestProbation || l.Local.Workers > 0 {
		return
	}
	if last := len(l.visits) - 1; last >= 0 && time.Since(l.visits[last].ended) < 2*arrivalTime {
		return // workers that leave together have one cause
	}
	const remembered = 16
	l.visits = append(l.visits[max(len(l.visits)+1-remembered, 0):], visit{time.Now(), m.stay()})
	if len(l.visits) == 1 || m.Leaving {
		return
	}
	probation := l.probation()
	for _, e := range l.jobs {
		if e.work != nil && len(e.attempts) > 0 && probation >= 2*e.toldProbation {
			e.toldProbation = probation
			l.addEvent(e, "workers keep coming and going, lately %s after %v; a new one gets work only once it has stayed for %v",
				m, m.stay().Round(time.Second), probation.Round(time.Second))
		}
	}
}

func (l *leader) forgetOldVisits() {
	l.visits = slices.DeleteFunc(l.visits, func(v visit) bool { return time.Since(v.ended) > visitsCountFor })
}

// probation doubles with each short visit, until it is twice as long as any of them.
func (l *leader) probation() time.Duration {
	var longest time.Duration
	for _, v := range l.visits {
		longest = max(longest, v.length)
	}
	return max(shortestProbation, min(shortestProbation<<len(l.visits), 2*longest, longestProbation))
}

func (l *leader) onProbation(m *member) bool { return l.Local.Workers == 0 && m.stay() < l.probation() }

// probationsEnding reports whether another worker is about to prove itself, so that one move serves both.
func (l *leader) probationsEnding() bool {
	for _, m := range l.members {
		if l.onProbation(m) && m.silentTicks < lateAfterTicks && l.probation()-m.stay() < arrivalTime {
			return true
		}
	}
	return false
}

// preferred narrows the workers that could run a task to those that should. Each doubt removes
// workers only while the rest can do without them. With moving, the task is under way and has
// something to lose.
func (l *leader) preferred(e *entry, task int, workers []*member, moving *attempt) []*member {
	var need int64
	if task != publishing {
		need = e.work.Task(task).Needs.Total
	}
	drop := func(doubtful func(*member) bool, capacity func(*member) int64) {
		rest, total := slices.DeleteFunc(slices.Clone(workers), doubtful), int64(0)
		for _, m := range rest {
			total = min(total+capacity(m), need)
		}
		if len(rest) > 0 && total >= need {
			workers = rest
		}
	}
	inMemory := func(m *member) int64 { return m.Memory }
	anywhere := func(m *member) int64 { return m.Memory + m.Scratch }
	if l.Local.Workers == 0 {
		drop(func(m *member) bool { return e.leftOut[m.ID].active() }, func(*member) int64 { return need })
		drop(func(m *member) bool { return m.silentTicks >= lateAfterTicks }, anywhere)
	}
	drop((*member).benched, inMemory)
	if moving != nil {
		workers = slices.DeleteFunc(slices.Clone(workers), func(m *member) bool { return l.onProbation(m) && !moving.uses(m.ID) })
	} else if len(l.visits) > 0 {
		// The survivors of a loss stay together, though some may have come a moment later than others.
		drop(func(m *member) bool { return l.onProbation(m) && !m.hasWorked }, anywhere)
	}
	if most := e.work.MostWorkers; most > 0 {
		workers = workers[:min(most, len(workers))]
	}
	return workers
}

// describe returns a worker as a listing shows it.
func (l *leader) describe(m *member) message.Worker {
	worker := m.Worker
	worker.Pace, worker.OnProbation = m.pace(), l.onProbation(m)
	return worker
}
