//go:build unix

package faulttest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proxtile/proxtile/internal/job"
)

const frames, framesInABatch = 1280, 32

func TestAKilledLocalisationKeepsItsFinishedFrames(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	p := &problem{localize: true, input: filepath.Join(folder, "frames.tif"), flags: strings.Fields("--pixel 100 --fwhm 260")}
	run(t, "the simulator", "simulate", "molecules", "-o", p.input, "--truth", filepath.Join(folder, "truth.csv"),
		"--frames", fmt.Sprint(frames), "--shape", "24,24", "--density", "0.5").expectExit(0)
	if p.result, p.report = p.restore(t).finish(); p.report.Molecules < frames {
		t.Fatalf("the frames hold only %d molecules", p.report.Molecules)
	}
	sideBySide(t, map[string]func(*testing.T){
		"on a cluster":      func(t *testing.T) { testLocaliseOnCluster(t, p) },
		"in a state folder": func(t *testing.T) { testLocaliseLocally(t, p) },
		"and one that would outgrow its memory is refused": func(t *testing.T) {
			client := p.restore(t, "--memory", "1MiB") // enough for a thread, but not for a batch too
			if client.expectExit(2); !strings.Contains(client.log.String(), "the frames need a worker with") {
				t.Error("the refusal does not give the need")
			}
		},
	})
}

func testLocaliseOnCluster(t *testing.T, p *problem) {
	c := startCluster(t, 1, 2)
	c.valve.set(true)
	client := c.restore(p, "60s")
	c.stepUntil("some frames were done", func(s job.Status) bool { return s.ProblemsDone >= 2*framesInABatch })
	done := c.status().ProblemsDone
	restart(slices.Concat(c.coordinators, c.workers, []*process{client.process}))
	c.valve.set(false)
	if report := client.expectCalmResult(); report.ResumedFrom < done || report.ResumedFrom >= frames || report.Recoveries != 1 {
		t.Errorf("with %d frames done, resumed from %d with %d recoveries", done, report.ResumedFrom, report.Recoveries)
	}
}

func testLocaliseLocally(t *testing.T, p *problem) {
	// On a busy machine the blow may come after the end, or before the ledger has caught up.
	for range 10 {
		state := t.TempDir()
		client := p.restore(t, "--state", state, "--threads", "1")
		waitFor(t, "half of the frames", 10*time.Millisecond, func() bool {
			batches, _ := filepath.Glob(filepath.Join(state, "blobs", "*", "*", "*", "out", "0"))
			return len(batches) >= frames/framesInABatch/2 || !client.running()
		})
		client.kill()
		if _, err := os.Stat(client.output); err == nil {
			continue
		}
		client.command = append(client.command, "--threads", "2", "--workers", "2")
		client.start()
		if client.expectCalmResult().ResumedFrom > 0 {
			return
		}
	}
	t.Fatal("no run kept a frame")
}
