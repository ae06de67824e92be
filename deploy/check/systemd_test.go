//go:build linux

package check

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const installed = "/usr/local/bin/proxtile"

// units returns copies of the unit files that name the binary under test.
func units(t *testing.T, binary string) (paths []string) {
	t.Helper()
	folder := t.TempDir()
	for _, name := range []string{"proxtile-coordinator.service", "proxtile-worker.service"} {
		text := strings.ReplaceAll(string(must(os.ReadFile("../systemd/"+name))), installed, binary)
		paths = append(paths, filepath.Join(folder, name))
		succeed(t, os.WriteFile(paths[len(paths)-1], []byte(text), 0o644))
	}
	return paths
}

func TestSystemdAcceptsTheUnits(t *testing.T) {
	for _, unit := range units(t, need(t, "systemd-analyze")) {
		// An unknown key draws a remark, but no failure.
		if remarks := run(t, "systemd-analyze", "verify", unit); strings.Contains(remarks, "proxtile") {
			t.Error(remarks)
		}
		rating := strings.TrimSpace(run(t, "systemd-analyze", "security", "--offline=true", "--threshold=15", unit))
		t.Log(rating[strings.LastIndex(rating, "\n")+1:])
	}
}

func TestSystemdCommandLinesRun(t *testing.T) {
	binary := need(t, "curl")
	host, credentials := namespace(t, "systemd"), t.TempDir()
	creds := filepath.Join(credentials, "cluster.creds")
	run(t, binary, "creds", "-o", creds)
	var services []*process
	for _, unit := range units(t, binary) {
		values := map[string]string{"CREDENTIALS_DIRECTORY": credentials, "STATE_DIRECTORY": t.TempDir(), "CACHE_DIRECTORY": t.TempDir()}
		for line := range strings.Lines(string(must(os.ReadFile(unit)))) {
			switch key, text, _ := strings.Cut(line, "="); key {
			case "Environment":
				for _, pair := range strings.Fields(text) {
					name, value, _ := strings.Cut(pair, "=")
					values[name] = value
				}
			case "ExecStart":
				command := strings.Fields(os.Expand(text, func(name string) string { return values[name] }))
				services = append(services, start(t, filepath.Base(unit), inside(host, command...)...))
			}
		}
	}
	cluster := []string{"--server", "127.0.0.1:7400", "--creds", creds}
	list := slices.Concat(inside(host, binary, "jobs", "list"), cluster)
	eventually(t, "the coordinator answers", func() bool { return exec.Command(list[0], list[1:]...).Run() == nil })
	get := inside(host, "curl", "--silent", "--noproxy", "*", "--output", os.DevNull, "--write-out", "%{http_code}", "http://127.0.0.1:7480/")
	token := strings.TrimSpace(run(t, binary, "creds", "--token", creds))
	if without, with := output(get), output(append(get, "--header", "Authorization: Bearer "+token)); without != "401" || with != "200" {
		t.Errorf("the web server answers %s without the token and %s with it", without, with)
	}
	p := newProblem(t, binary, "200", job)
	run(t, slices.Concat(inside(host, binary, "restore"), p.arguments("out", job), cluster)...)
	p.verify(t, "out")
	for _, service := range services {
		if code := service.stop(); code != 0 {
			t.Errorf("a service ended with code %d", code)
		}
	}
}
