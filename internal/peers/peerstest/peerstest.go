// Package peerstest finds loopback addresses for the coordinators of a test.
package peerstest

import (
	"math/rand/v2"
	"net"
	"testing"

	"github.com/proxtile/proxtile/internal/peers"
)

// Free returns addresses in a row whose three ports are free. They lie below the range that systems
// hand out by themselves, so a port stays free while its coordinator is restarted.
func Free(t testing.TB, count int) []string {
	t.Helper()
	for range 100 {
		first := peers.Address{Host: "127.0.0.1", Port: 12000 + rand.IntN(19000)}
		var addresses []string
		for i := range count {
			if a := first.Plus(i); free(a) && free(a.Plus(peers.RouteOffset)) && free(a.Plus(peers.RaftOffset)) {
				addresses = append(addresses, a.String())
			}
		}
		if len(addresses) == count {
			return addresses
		}
	}
	t.Fatal("found no free ports on loopback")
	return nil
}

func free(address peers.Address) bool {
	listener, err := net.Listen("tcp", address.String())
	return err == nil && listener.Close() == nil
}
