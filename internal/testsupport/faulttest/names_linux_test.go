package faulttest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// This is the manual's set-up on three machines, each of which resolves its own name to 127.0.1.1, as
// Debian does. Their workers send each other halos directly.
func TestMachinesThatKnowThemselvesAsLoopback(t *testing.T) {
	for _, tool := range []string{"ip", "nsenter", "unshare"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skip(tool + " is not installed")
		}
	}
	if t.Parallel(); !inNamespaces(t, syscall.CLONE_NEWNET) {
		return
	}
	names, listed := []string{"a", "b", "c"}, []string{"a:7400", "b:7400", "c:7400"}
	c := planCluster(t, addSwitch(t))
	for i, name := range names {
		hosts := "127.0.0.1 localhost\n"
		for j, other := range names {
			hosts += fmt.Sprintln(map[bool]string{true: "127.0.1.1", false: machineIP(j)}[i == j], other)
		}
		path := filepath.Join(c.root, "hosts-"+name)
		check(t, os.WriteFile(path, []byte(hosts), 0o600))
		on := slices.Concat(addNetwork(t, i), []string{"unshare", "--mount", "--uts", "sh", "-c", `mount --bind "$0" /etc/hosts && hostname ` + name + ` && exec "$@"`, path, binary})
		c.coordinators = append(c.coordinators, launch(t, "the coordinator on "+name, slices.Concat(on, []string{
			"coordinator", "--state", c.state(i), "--creds", c.creds, "--listen", listed[i], "--peers", strings.Join(listed, ","), "--http", name + ":7480",
		})))
		c.workers = append(c.workers, launch(t, "the worker on "+name, slices.Concat(on, c.workerArgs(listed), []string{"--listen", "0.0.0.0:0", "--log-level", "debug"})))
		c.coordinators[i].awaitLog("coordinator started")
		for _, port := range []string{":7400", ":7480"} {
			// The NATS server starts again once all peers have answered, so one refusal proves nothing.
			waitFor(t, name+port+" to be reached from outside", 20*time.Millisecond, func() bool {
				conn, err := net.Dial("tcp", machineIP(i)+port)
				return err == nil && conn.Close() == nil
			})
		}
	}
	c.connect()
	c.restore(smallProblem(t), "1h").expectCalmResult()
	for _, worker := range c.workers {
		if log := worker.log.String(); !strings.Contains(log, "sending halos directly") || strings.Contains(log, "go through the coordinators") {
			t.Errorf("%s did not reach its neighbours directly", worker.name)
		}
	}
}
