// Package web is the HTTP server of a coordinator, a worker or a local run.
package web

import (
	"context"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/proxtile/proxtile/comm"
	"github.com/proxtile/proxtile/internal/fault"
	"github.com/proxtile/proxtile/internal/peers"
)

// A Server answers /healthz and /readyz for anyone, and all else only with the cluster's token.
type Server struct {
	// Mux has the routes that need the token.
	Mux *http.ServeMux
	// URL is the server's address, without the token.
	URL string

	token  string
	server *http.Server
	done   chan struct{}
}

// Start listens on HOST:PORT, with TLS unless that is on loopback. Ready says whether the process
// can do its work.
func Start(address string, credentials *comm.Credentials, ready func() bool) (*Server, error) {
	at, err := peers.Parse(address)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", at.String())
	if err != nil {
		return nil, fault.Input("cannot serve HTTP (%w): give another --http", err)
	}
	at.Port = listener.Addr().(*net.TCPAddr).Port
	scheme := "http"
	if !at.Loopback() {
		hostname, _ := os.Hostname() // without one, the address still serves
		if net.ParseIP(at.Host).IsUnspecified() && hostname != "" {
			at.Host = hostname
		}
		config, _ := credentials.WebTLS(at.Host, "localhost", "127.0.0.1")
		scheme, listener = "https", tls.NewListener(listener, config)
	}
	s := &Server{Mux: http.NewServeMux(), URL: scheme + "://" + at.String(), token: credentials.Secret("http"), done: make(chan struct{})}
	open := http.NewServeMux()
	open.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	open.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !ready() {
			http.Error(w, "no leading coordinator is known", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	open.HandleFunc("/", s.guard)
	s.server = &http.Server{Handler: open, ReadHeaderTimeout: 10 * time.Second, ErrorLog: slog.NewLogLogger(slog.DiscardHandler, 0)}
	go func() {
		defer close(s.done)
		_ = s.server.Serve(listener) // it returns when the server is closed
	}()
	return s, nil
}

// Link returns the address with the token, for a browser.
func (s *Server) Link() string { return s.URL + "/?token=" + s.token }

func (s *Server) guard(w http.ResponseWriter, r *http.Request) {
	token, bearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !bearer {
		token = r.URL.Query().Get("token")
	}
	if subtle.ConstantTimeCompare([]byte(token), []byte(s.token)) != 1 {
		w.Header().Set("WWW-Authenticate", "Bearer")
		http.Error(w, "this needs the cluster's token", http.StatusUnauthorized)
		return
	}
	s.Mux.ServeHTTP(w, r)
}

// Close stops the server, after a moment for the requests under way.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if s.server.Shutdown(ctx) != nil {
		_ = s.server.Close() // nothing more can be done for those that are left
	}
	<-s.done
}
