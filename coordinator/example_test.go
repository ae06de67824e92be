package coordinator_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/proxtile/proxtile/coordinator"
)

func ExampleStart() {
	state, err := os.MkdirTemp("", "state")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(state) }()

	ctx, stop := context.WithCancel(context.Background())
	running, err := coordinator.Start(ctx, coordinator.Options{State: state, Listen: "127.0.0.1:0"})
	if err != nil {
		log.Fatal(err)
	}
	// Workers and jobs take running.Address() as their Server.
	fmt.Println("credentials:", filepath.Base(running.Creds()))

	stop()
	fmt.Println("error:", running.Wait())
	// Output:
	// credentials: cluster.creds
	// error: <nil>
}
