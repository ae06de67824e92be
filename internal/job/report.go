package job

import (
	"encoding/json"
	"math"
	"time"

	"github.com/proxtile/proxtile/solver"
)

// A Number is a float64 that JSON writes as null when it is not finite.
type Number float64

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// A Report describes a finished job. With several problems the counts and F are sums over them.
type Report struct {
	Job             string  `json:"job,omitempty"` // on a cluster
	Detached        bool    `json:"detached,omitempty"`
	Objective       Number  `json:"objective"`
	Iterations      int     `json:"iterations"`
	InnerIterations int     `json:"inner_iterations"`
	StopReason      string  `json:"stop_reason"`
	Method          string  `json:"method"`
	Kernels         string  `json:"kernels"`
	Tiles           int     `json:"tiles"`
	Workers         int     `json:"workers"`
	Seconds         float64 `json:"seconds"`
	ResumedFrom     int     `json:"resumed_from"`
	Recoveries      int     `json:"recoveries"`
	Checkpoints     int     `json:"checkpoints"`
	Clipped         int64   `json:"clipped_samples"`
	Molecules       int     `json:"molecules,omitempty"`
	LeftOut         int     `json:"left_out_pixels"`
	Timing          Timing  `json:"timing"`

	Settings map[string]string `json:"settings,omitempty"`
	// Warnings begins with those of the Spec.
	Warnings []string  `json:"warnings,omitempty"`
	Events   []Event   `json:"events,omitempty"`
	History  []Point   `json:"history"`
	Problems []Outcome `json:"problems,omitempty"`
}

// A Point is the state of a solve after one iteration.
type Point struct {
	_               struct{} `cbor:",toarray"`
	Iteration       int      `json:"iteration"`
	Objective       Number   `json:"objective"`
	InnerIterations int      `json:"inner_iterations"`
	Seconds         float64  `json:"seconds"`
}

// PointOf returns the point that a solve has reached after some time.
func PointOf(progress solver.Progress, after time.Duration) Point {
	return Point{Iteration: progress.Iteration, Objective: Number(progress.Objective), InnerIterations: progress.InnerIterations, Seconds: after.Seconds()}
}

// An Outcome is how one of a job's independent problems ended. Positions count from 0.
type Outcome struct {
	_               struct{} `cbor:",toarray"`
	Time            int      `json:"time"`
	Channel         int      `json:"channel"`
	Plane           int      `json:"plane"` // 0 when the problem is the whole stack
	Objective       Number   `json:"objective"`
	Iterations      int      `json:"iterations"`
	InnerIterations int      `json:"inner_iterations"`
	StopReason      string   `json:"stop_reason"`
	Restarts        int      `json:"restarts"`
	CappedProx      int      `json:"capped_prox_steps"`
	LeftOut         int      `json:"left_out_pixels"`
	Negative        int      `json:"negative_pixels"`
	Background      Number   `json:"background"`
}

// Timing says where the time went, in seconds. Compute and HaloWait are summed over the workers.
type Timing struct {
	Compute  float64 `json:"compute_seconds"`
	HaloWait float64 `json:"halo_wait_seconds"`
	// Reductions is what the round trips took beyond the work of their slowest worker.
	Reductions float64 `json:"reduction_seconds"`
	// Checkpoints is how long the solve stood still while its tiles were copied.
	Checkpoints float64 `json:"checkpoint_seconds"`
	HaloBytes   int64   `json:"halo_bytes"`
	Exchanges   int64   `json:"halo_exchanges"`
	Halos       int64   `json:"halo_messages"`
	RoundTrips  int64   `json:"round_trips"`
}

// AddTiming adds other to t.
func AddTiming(t *Timing, other Timing) {
	t.Compute += other.Compute
	t.HaloWait += other.HaloWait
	t.Reductions += other.Reductions
	t.Checkpoints += other.Checkpoints
	t.HaloBytes += other.HaloBytes
	t.Exchanges += other.Exchanges
	t.Halos += other.Halos
	t.RoundTrips += other.RoundTrips
}
