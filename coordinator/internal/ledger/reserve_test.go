package ledger

import (
	"errors"
	"log/slog"
	"os"
	"syscall"
	"testing"
)

func TestTheReserveOutlastsAWriterThatTakesAllFreedSpace(t *testing.T) {
	s, err := openStore(t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	left := func() int64 {
		if info, err := os.Stat(s.reserve()); err == nil {
			return info.Size()
		}
		return 0
	}
	needing := func(bytes int64) func() error {
		before := left() // What was freed earlier is gone.
		return func() error {
			if before-left() < bytes {
				return syscall.ENOSPC
			}
			return nil
		}
	}
	for entry := range 20 {
		if err := s.withReserve(needing(40 << 10)); err != nil {
			t.Fatalf("entry %d: %v", entry, err)
		}
	}
	if err := s.withReserve(needing(reserveBytes)); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("a write beyond the reserve gave %v", err)
	}
}
