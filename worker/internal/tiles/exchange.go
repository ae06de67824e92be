package tiles

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/proxtile/proxtile/partition"
	"github.com/proxtile/proxtile/worker/internal/kernel"
)

// An exchange is the halo messages of one stage. Each holds field after field. All threads pack, a
// message leaves as soon as it is full, and a tile waits only for the peers that it reads.
type exchange[T kernel.Float] struct {
	number  uint64
	parcels []parcel
	packed  atomic.Int64 // parcels that were taken
	out, in map[int]*message[T]
	fetches sync.WaitGroup
}

type message[T kernel.Float] struct {
	made    sync.Once
	samples []T
	left    atomic.Int64 // the parcels still to be packed, or 1 until it has arrived
	err     error
}

// beginExchange starts to receive.
func (e *engine[T]) beginExchange(ctx context.Context, p *plan[T], fields []field) *exchange[T] {
	x := &exchange[T]{}
	if len(fields) == 0 {
		return x
	}
	e.stats.Exchanges++
	x.number, x.parcels, x.out, x.in = uint64(e.stats.Exchanges), p.parcels, map[int]*message[T]{}, map[int]*message[T]{}
	for peer, pixels := range p.sends {
		x.out[peer] = &message[T]{}
		e.stats.HaloBytes += int64(pixels * len(fields) * sizeOf[T]())
	}
	for _, part := range p.parcels {
		x.out[part.peer].left.Add(1)
	}
	for peer, pixels := range p.receives {
		m := &message[T]{}
		m.left.Store(1)
		x.in[peer] = m
		x.fetches.Go(func() {
			payload, err := e.Link.Receive(ctx, peer, x.number)
			if want := pixels * len(fields) * sizeOf[T](); err == nil && len(payload) != want {
				err = fmt.Errorf("worker %d sent a halo of %d bytes where %d were due", peer, len(payload), want)
			}
			m.samples, m.err = samplesOf[T](payload), err
			m.left.Store(0)
			e.crew.wake()
		})
	}
	return x
}

// pack takes parcels until none is left.
func (k *task[T]) pack(p *plan[T]) {
	x := k.exchange
	for at := int(x.packed.Add(1)) - 1; at < len(x.parcels) && k.err == nil; at = int(x.packed.Add(1)) - 1 {
		part := x.parcels[at]
		m, pixels := x.out[part.peer], p.sends[part.peer]
		m.made.Do(func() { m.samples = make([]T, pixels*len(k.shared)) })
		for i, f := range k.shared {
			k.fail(k.extract(k.tiles[part.tile], f, part.box, m.samples[i*pixels+part.at:]))
		}
		if k.letGo(k.tiles[part.tile]); k.err == nil && m.left.Add(-1) == 0 {
			k.fail(k.Link.Send(k.ctx, part.peer, x.number, bytesOf(m.samples)))
		}
	}
}

// await helps with other tiles until some peers' messages have arrived, and returns the seconds that it idled.
func (k *task[T]) await(peers []int) (idle float64) {
	in := k.exchange.in
	if len(peers) == 0 || len(in) == 0 {
		return 0
	}
	idle = k.help(func() bool {
		return !slices.ContainsFunc(peers, func(peer int) bool { return in[peer].left.Load() > 0 })
	})
	for _, peer := range peers {
		k.fail(in[peer].err)
	}
	return idle
}

// extract copies a box of a tile's field to dst.
func (k *task[T]) extract(t *tile[T], f field, box partition.Box, dst []T) error {
	b, owned, size := t.blocks[f], t.box(f), box.Size()
	if b.absent() || box == owned {
		return k.store.read(b, 0, dst[:box.Len()])
	}
	stride := owned.Size()[2]
	for z := box.Min[0]; z < box.Max[0]; z++ {
		first, length := owned.Index(z, box.Min[1], box.Min[2]), (size[1]-1)*stride+size[2]
		var span []T
		if b.samples != nil {
			span = b.samples[first:]
		} else {
			// One long read is faster than one for each row.
			k.span = slices.Grow(k.span[:0], length)[:length]
			if err := k.store.read(b, first, k.span); err != nil {
				return err
			}
			span = k.span
		}
		k.set.CopyBlock(dst[box.Index(z, box.Min[1], box.Min[2]):], span, size[2], size[1], size[2], stride, rowsAhead*stride)
	}
	return nil
}
