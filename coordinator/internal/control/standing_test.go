package control

import (
	"slices"
	"testing"
	"time"

	"github.com/proxtile/proxtile/internal/comm/message"
	"github.com/proxtile/proxtile/internal/job"
)

func TestTheEndOfProbationDoesNotPartTheSurvivorsOfALoss(t *testing.T) {
	now := time.Now()
	staying := func(id string, stay time.Duration) *member {
		return &member{Worker: message.Worker{ID: id, Threads: 1, Memory: 1 << 30}, joined: now.Add(-stay), heard: now}
	}
	first, second, newcomer := staying("a", shortestProbation+time.Millisecond), staying("b", shortestProbation-time.Millisecond), staying("c", time.Second)
	l := &leader{visits: []visit{{now, time.Second}}}
	held := []allocation{{member: first, threads: 1}, {member: second, threads: 1}}
	l.occupy(held, 1)
	l.occupy(held, -1)
	if got := l.preferred(&entry{work: &job.Work{}}, publishing, []*member{first, second, newcomer}, nil); !slices.Equal(got, []*member{first, second}) {
		t.Errorf("%d workers go on", len(got))
	}
}
