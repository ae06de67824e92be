package ledger

import (
	"context"
	"sync"
)

// Memory returns a ledger that ends with this process. Each Lead succeeds at once, and the Term
// before it learns that it is over only when it next writes, as a leader does that was cut off.
func Memory() *Ledger {
	m := &memory{table: newTable()}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	return &Ledger{m.table, m}
}

type memory struct {
	table  *table
	ctx    context.Context
	cancel context.CancelFunc
	mu     sync.Mutex
	index  uint64
}

func (m *memory) leading(context.Context) (context.Context, error) { return m.ctx, m.verify() }

func (m *memory) commit(entry []byte) (uint64, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.index++
	return m.index, m.table.apply(m.index, entry)
}

func (m *memory) verify() error {
	if m.ctx.Err() != nil {
		return ErrClosed
	}
	return nil
}

func (*memory) leader() string { return "" }

func (m *memory) close() error {
	m.cancel()
	return nil
}

// Through returns a view of a ledger that calls gate before each entry is committed or a Term is
// verified, and fails with its error. A simulation uses it to give each coordinator its own
// delays and its own end.
func (l *Ledger) Through(gate func() error) *Ledger { return &Ledger{l.table, gated{l.journal, gate}} }

type gated struct {
	journal
	gate func() error
}

func (g gated) verify() error {
	if err := g.gate(); err != nil {
		return err
	}
	return g.journal.verify()
}

func (g gated) commit(entry []byte) (uint64, error) {
	if err := g.gate(); err != nil {
		return 0, err
	}
	return g.journal.commit(entry)
}
