package faulttest

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// The leader reaches both of its followers, which do not reach each other, and each has a worker.
func TestAMissingRoute(t *testing.T) {
	if os.Getenv("PROXTILE_LONG") == "" {
		t.Skip("needs ip and nsenter, and half a minute; set PROXTILE_LONG=1")
	}
	if !inNamespaces(t, syscall.CLONE_NEWNET) {
		return
	}
	p, addresses := smallProblem(t), addSwitch(t)
	c := planCluster(t, addresses)
	var machines []*machine
	for i := range addresses {
		machines = append(machines, addMachine(t, i, c.coordinatorArgs(i, "0.0.0.0:7400")))
		c.coordinators = append(c.coordinators, machines[i].process)
	}
	leader := slices.Index(c.coordinators, c.leader())
	followers := slices.Delete(machines, leader, leader+1)
	for _, m := range followers {
		c.workers = append(c.workers, run(t, fmt.Sprint("worker ", m.number), c.workerArgs([]string{c.valve.before(t, addresses[m.number])})...))
	}
	c.connect()
	c.valve.set(true)
	client := c.restore(p, "100ms")
	before := c.stopAt(midSolve, client)
	ip(t, followers[0].enter, "route add blackhole %s", machineIP(followers[1].number))
	c.valve.set(false)

	report := client.expectCalmResult()
	if report.Recoveries != before.Recoveries || !strings.Contains(client.log.String(), "gets no answer from worker") {
		t.Errorf("the cut cost work, or was not told: %+v", report.Events)
	}
}
