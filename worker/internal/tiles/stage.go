package tiles

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// A stage is one halo exchange, or none, and all the work that can follow without another. A tile
// goes through all of that work while it is in the cache.
type stage[T kernel.Float] struct {
	reach  reach
	shared []field
	work   []func(*task[T])
}

// after begins a stage whose work reads the given fields beyond its tile.
func (e *engine[T]) after(r reach, shared []field, work func(*task[T])) {
	e.stages = append(e.stages, stage[T]{reach: r, shared: shared, work: []func(*task[T]){work}})
}

// then adds work that reads no halo.
func (e *engine[T]) then(work func(*task[T])) {
	if len(e.stages) == 0 {
		e.after(reach{}, nil, work)
		return
	}
	last := &e.stages[len(e.stages)-1]
	last.work = append(last.work, work)
}

// runStage works on the inner tiles while the halos of the others are in flight.
func (e *engine[T]) runStage(ctx context.Context, s *stage[T]) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p := e.planFor(s.reach)
	inbox, err := e.exchange(ctx, p, s.shared)
	if err != nil {
		return err
	}
	for _, t := range e.local {
		t.readers.Store(p.readers[t.number])
	}
	var taken, waited atomic.Int64
	work := func(k *task[T]) {
		k.ctx, k.shared, k.inbox, k.err = ctx, s.shared, inbox, nil
		for at := int(taken.Add(1)) - 1; at < len(p.order); at = int(taken.Add(1)) - 1 {
			if at >= p.inner {
				began := time.Now()
				k.fail(inbox.wait())
				waited.Add(int64(time.Since(began)))
			}
			if k.fail(ctx.Err()); k.err != nil {
				cancel()
				return
			}
			k.run(s, p, at)
			if k.err != nil {
				cancel()
			}
		}
	}
	var others sync.WaitGroup
	for _, k := range e.threads[1:] {
		others.Go(func() { work(k) })
	}
	work(e.threads[0])
	others.Wait()
	e.stats.HaloWait += time.Duration(waited.Load()).Seconds() / float64(len(e.threads))
	cancel()
	_ = inbox.wait() // so that no goroutine outlives the stage
	return e.firstError()
}

// firstError prefers a cause to the cancellations that followed from it.
func (e *engine[T]) firstError() (err error) {
	for _, k := range e.threads {
		if err == nil || err == context.Canceled { //nolint:errorlint // only the bare one is a consequence
			err = cmp.Or(k.err, err)
		}
	}
	return err
}

func (k *task[T]) run(s *stage[T], p *plan[T], at int) {
	k.t = p.order[at]
	k.needs, k.arena = p.needs[k.t.number], k.arena[:0]
	if k.t.spilled {
		k.readAhead()
	}
	for _, work := range s.work {
		if work(k); k.err != nil {
			break
		}
	}
	k.finish()
	k.letGo(k.t)
	for _, need := range k.needs {
		if source := k.tiles[need.tile]; source != nil {
			k.letGo(source)
		}
	}
}

// letGo ends one use of a tile's shared fields. After the last, their new contents take over.
func (k *task[T]) letGo(t *tile[T]) {
	if t.readers.Add(-1) != 0 {
		return
	}
	for _, f := range k.shared {
		if t.replaced[f] {
			k.store.release(t.blocks[f])
			t.blocks[f], t.next[f], t.replaced[f] = t.next[f], block[T]{}, false
		}
	}
}

// readAhead asks for all of the tile at once, so that the disk works while the first fields are used.
func (k *task[T]) readAhead() {
	for _, b := range k.t.blocks {
		k.store.expect(b)
	}
}
