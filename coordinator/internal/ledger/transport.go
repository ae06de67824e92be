package ledger

import (
	"crypto/tls"
	"errors"
	"net"
	"time"

	"github.com/hashicorp/raft"

	"github.com/proxtile/proxtile/internal/fault"
	"github.com/proxtile/proxtile/internal/peers"
)

// raftProtocol is agreed in the handshake, so a peer of another version gets no further.
const raftProtocol = "proxtile-raft/1"

// A tlsLayer carries Raft over mutual TLS. Raft knows each member by its --listen address.
type tlsLayer struct {
	net.Listener
	self   peers.Address
	config *tls.Config
}

func listen(group peers.Group, config *tls.Config) (*tlsLayer, error) {
	if config == nil || config.ClientAuth != tls.RequireAndVerifyClientCert {
		return nil, errors.New("a ledger with peers needs mutual TLS")
	}
	config = config.Clone()
	config.NextProtos = []string{raftProtocol}
	address := group.Listen.Plus(peers.RaftOffset)
	listener, err := net.Listen("tcp", address.String())
	if err != nil {
		return nil, fault.Input("cannot listen for the other coordinators on %s (%w): choose another port with --listen", address, err)
	}
	return &tlsLayer{listener, group.Self, config}, nil
}

func (l *tlsLayer) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	secured := tls.Server(conn, l.config)
	// Raft sets no deadline, so a stranger who says nothing would hold the connection for ever.
	_ = conn.SetDeadline(time.Now().Add(10 * time.Second))
	return &greeting{Conn: secured}, nil
}

// A greeting is an accepted connection whose deadline is lifted once the peer has proved itself.
type greeting struct {
	*tls.Conn
	admitted bool
}

func (g *greeting) Read(buffer []byte) (int, error) {
	if !g.admitted {
		if err := g.Handshake(); err != nil {
			return 0, err
		}
		g.admitted = true
		_ = g.SetDeadline(time.Time{})
	}
	return g.Conn.Read(buffer)
}

func (l *tlsLayer) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	peer, err := peers.Parse(string(address))
	if err != nil {
		return nil, err
	}
	return tls.DialWithDialer(&net.Dialer{Timeout: timeout}, "tcp", peer.Plus(peers.RaftOffset).String(), l.config)
}

func (l *tlsLayer) Addr() net.Addr { return advertised{l.self} }

type advertised struct{ peers.Address }

func (advertised) Network() string { return "tcp" }
