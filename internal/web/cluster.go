package web

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/proxtile/proxtile/internal/message"
	"github.com/proxtile/proxtile/internal/wire"
)

// ShowCluster adds the routes of a coordinator. They ask the leader as any client does, so a
// follower serves them too.
func (s *Server) ShowCluster(node *wire.Node) {
	s.Mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
		defer cancel()
		listing, err := message.List.Call(ctx, node, message.Coordinator, message.None{})
		if err != nil {
			http.Error(w, "no leading coordinator answers", http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_ = json.NewEncoder(w).Encode(listing) // the reader has gone
	})
}
