package service

// A lock is a mutex that may be held across a wait for the network. It is a channel because the
// simulation's clock stands still while a goroutine waits for a sync.Mutex.
type lock chan struct{}

func newLock() lock { return make(lock, 1) }

func (l lock) Lock()   { l <- struct{}{} }
func (l lock) Unlock() { <-l }
