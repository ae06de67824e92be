package worker_test

import (
	"context"
	"log"
	"os"
	"os/signal"

	"github.com/proxtile/proxtile/worker"
)

func ExampleRun() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	// On Ctrl-C the worker hands its tiles over, and Run returns nil.
	if err := worker.Run(ctx, worker.Options{Server: "127.0.0.1:7400", Creds: "cluster.creds", Memory: 8 << 30}); err != nil {
		log.Print(err)
	}
}
