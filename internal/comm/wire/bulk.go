package wire

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	largestChunk  = 512 << 10
	largestInline = 256 << 10
	// A body above largestRepeat is only offered when it is sent again, so repeats never add to a jam.
	largestRepeat = 1 << 10
	// The chunks in flight for one body and for one node. NATS drops a client with 64 MiB waiting.
	bodyWindow, nodeWindow = 8, 32
	fetchAttempts          = 4
)

var errStalled = errors.New("the peer stopped sending")

func (n *Node) chunkSize() int { return min(largestChunk, n.transport.MaxPayload()-headerRoom) }

// A parcel is a body that is kept until its receiver has it.
type parcel struct {
	body   []byte
	ticket uint64 // 0 if the body is always sent whole
}

// offer and withdraw need the lock.
func (n *Node) offer(body []byte) parcel {
	p := parcel{body: body}
	if len(body) > largestRepeat {
		p.ticket = n.next()
		n.offers[p.ticket] = body
	}
	return p
}

func (n *Node) withdraw(p parcel) { delete(n.offers, p.ticket) }

// attach puts a parcel in a frame: the body itself, or the ticket to fetch it with.
func (n *Node) attach(f frame, p parcel, repeat bool) frame {
	if p.ticket != 0 && (repeat || len(p.body) > min(largestInline, n.chunkSize())) {
		f.Ticket, f.Size = p.ticket, uint64(len(p.body))
	} else {
		f.body = p.body
	}
	return f
}

// collect returns the body that a frame holds or offers.
func (n *Node) collect(ctx context.Context, f frame) ([]byte, error) {
	if f.Ticket == 0 {
		return f.body, nil
	}
	if f.Size > MaxMessage {
		n.count.refused.Add(1)
		return nil, ErrTooLarge
	}
	step := uint64(n.chunkSize())
	// The last chunk of a large body comes first: it shows that the size is true before the memory is taken.
	last, tail := f.Size, []byte(nil)
	if f.Size <= step || f.Size > bodyWindow*step {
		var err error
		last = (max(f.Size, 1) - 1) / step * step
		if tail, err = n.fetch(ctx, f, last, f.Size-last); err != nil || last == 0 {
			return tail, err
		}
	}
	body := make([]byte, f.Size)
	copy(body[last:], tail)
	group, rest := errgroup.WithContext(ctx)
	group.SetLimit(bodyWindow)
	for offset := uint64(0); offset < last && rest.Err() == nil; offset += step {
		group.Go(func() error {
			chunk, err := n.fetch(rest, f, offset, min(step, last-offset))
			copy(body[offset:], chunk)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return body, ctx.Err()
}

// fetch asks for a chunk, and when that is late, for its first byte alone. The byte queues behind the
// chunk, so only if it comes first is the chunk lost and asked for again; a slow link carries none twice.
func (n *Node) fetch(ctx context.Context, offer frame, offset, size uint64) ([]byte, error) {
	arrived := make(chan []byte, 2)
	n.mu.Lock()
	sequence := n.next()
	n.fetches[sequence] = arrived
	n.mu.Unlock()
	defer func() {
		n.mu.Lock()
		delete(n.fetches, sequence)
		n.mu.Unlock()
	}()
	select {
	case n.window <- struct{}{}:
		defer func() { <-n.window }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}

	ask := func(size uint64) {
		n.send(fetchSubject(offer.from), frame{kind: kindFetch, header: header{Sequence: sequence, Ticket: offer.Ticket, Offset: offset, Size: size}})
	}
	ask(size)
	for silences, probing := 0, false; silences < fetchAttempts; {
		before := n.count.chunks.Load()
		select {
		case chunk := <-arrived:
			if uint64(len(chunk)) == size {
				return chunk, nil
			}
			if probing {
				probing = false
				ask(size)
			}
		case <-time.After((longestWait + n.firstWait) << silences):
			// While other chunks arrive, this one may be next.
			if silences++; silences == fetchAttempts && n.count.chunks.Load() != before {
				silences--
			}
			probing = true
			n.count.repeats.Add(1)
			ask(1)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return nil, errStalled
}

func (n *Node) receiveFetch(f frame) {
	n.mu.Lock()
	body := n.offers[f.Ticket]
	n.mu.Unlock()
	if size := uint64(len(body)); f.Offset < size && f.Size <= min(size-f.Offset, largestChunk) {
		n.send(nodeSubject(f.from), frame{kind: kindChunk, header: header{Sequence: f.Sequence}, body: body[f.Offset:][:f.Size]})
	}
}

func (n *Node) receiveChunk(f frame) {
	n.count.chunks.Add(1)
	n.mu.Lock()
	defer n.mu.Unlock()
	select {
	case n.fetches[f.Sequence] <- f.body:
	default:
	}
}
