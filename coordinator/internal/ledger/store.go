package ledger

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
	raftbolt "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/proxtile/proxtile/internal/atomicfile"
	"github.com/proxtile/proxtile/internal/badinput"
)

const (
	databaseName = "ledger.db"
	reserveName  = "reserve"
	reserveBytes = 2 << 20
	reserveStep  = 32 << 10
	// lockPatience is for the lock of a process that was just killed, which takes a moment to go.
	lockPatience = 2 * time.Second
)

// A store is Raft's log and votes in bbolt. A reserve file beside it is given up when the disk
// fills, so that the ledger can still record that a job failed for that reason.
type store struct {
	*raftbolt.BoltStore
	dir string
	log *slog.Logger
}

func openStore(dir string, log *slog.Logger) (*store, error) {
	if err := atomicfile.MakeFolder(dir); err != nil {
		return nil, badinput.Errorf("cannot make the folder %s (%w): choose another with --state", dir, err)
	}
	var bolt *raftbolt.BoltStore
	err := checkDatabase(dir)
	if err == nil {
		err = survivePanic(func() (err error) {
			bolt, err = raftbolt.New(raftbolt.Options{Path: filepath.Join(dir, databaseName), BoltOptions: &bbolt.Options{Timeout: lockPatience}})
			return err
		})
	}
	if cause, damaged := errors.AsType[damage](err); damaged {
		return nil, explainDamage(dir, cause)
	} else if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, badinput.Errorf("another proxtile is using %s: stop it, or choose another folder with --state", dir)
	} else if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.ENOLCK) || errors.Is(err, syscall.ENODEV) {
		return nil, badinput.Errorf("the file system of %s cannot lock or map a file (%w): give --state a folder on a local disk, or mount this one with flock", dir, err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot open the ledger in %s: %w", dir, err)
	}
	s := &store{bolt, dir, log}
	if err := errors.Join(s.checkVersion(), atomicfile.SyncFolder(dir)); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	if info, err := os.Stat(s.reserve()); err != nil || info.Size() < reserveBytes {
		filling := make([]byte, reserveBytes)
		_, _ = rand.Read(filling)                     // zeros take no room on a disk that compresses
		_ = os.WriteFile(s.reserve(), filling, 0o600) // the ledger works without it
	}
	return s, nil
}

func (s *store) reserve() string { return filepath.Join(s.dir, reserveName) }

func (s *store) checkVersion() error {
	key := []byte("proxtile-format")
	version, err := s.GetUint64(key)
	if errors.Is(err, raftbolt.ErrKeyNotFound) {
		return s.SetUint64(key, formatVersion)
	}
	if version > formatVersion {
		return newerFormat(version)
	}
	return err
}

func (s *store) withReserve(write func() error) error {
	err := write()
	if atomicfile.IsFull(err) {
		s.log.Error("the disk is full: free some space", "folder", s.dir)
	}
	for atomicfile.IsFull(err) && s.shrinkReserve() {
		err = write()
	}
	return err
}

// shrinkReserve frees a little at a time, since JetStream shares the disk and would take the rest.
func (s *store) shrinkReserve() bool {
	info, err := os.Stat(s.reserve())
	if err != nil || info.Size() <= reserveStep {
		return os.Remove(s.reserve()) == nil
	}
	// A file system that copies on write may be too full to shorten a file.
	return os.Truncate(s.reserve(), info.Size()-reserveStep) == nil || os.Remove(s.reserve()) == nil
}

func (s *store) StoreLog(log *raft.Log) error { return s.StoreLogs([]*raft.Log{log}) }

func (s *store) StoreLogs(logs []*raft.Log) error {
	return s.withReserve(func() error { return s.BoltStore.StoreLogs(logs) })
}

func (s *store) Set(key, value []byte) error {
	return s.withReserve(func() error { return s.BoltStore.Set(key, value) })
}

func (s *store) SetUint64(key []byte, value uint64) error {
	return s.withReserve(func() error { return s.BoltStore.SetUint64(key, value) })
}
