package comm

import (
	"crypto/cipher"
	"crypto/rand"

	"github.com/nats-io/nats.go"
	"golang.org/x/crypto/chacha20poly1305"
)

// A Conn carries one cluster's messages. It reconnects for as long as it is open, and loses what
// is published meanwhile.
//
// Internal: only proxtile has a use for it.
type Conn struct {
	conn   *nats.Conn
	prefix string
	// seal is set on a site's own servers, whose other users must neither read nor forge messages.
	seal       cipher.AEAD
	maxPayload int
}

func newConn(conn *nats.Conn, credentials *Credentials, sealed bool) *Conn {
	c := &Conn{conn: conn, prefix: "proxtile." + credentials.Cluster() + "."}
	c.maxPayload = int(conn.MaxPayload())
	if sealed {
		c.seal = must(chacha20poly1305.NewX(credentials.derive("seal", chacha20poly1305.KeySize)))
		c.maxPayload -= c.seal.NonceSize() + c.seal.Overhead()
	}
	return c
}

// Publish sends a message to the present subscribers of a subject, at most once.
func (c *Conn) Publish(subject string, data []byte) {
	if c.seal != nil {
		nonce := make([]byte, c.seal.NonceSize(), c.seal.NonceSize()+len(data)+c.seal.Overhead())
		_, _ = rand.Read(nonce) // it never fails
		data = c.seal.Seal(nonce, nonce, data, []byte(subject))
	}
	_ = c.conn.Publish(c.prefix+subject, data) // success would not mean delivery either
}

// Subscribe calls deliver with each message to a subject, one at a time, until cancel is called.
func (c *Conn) Subscribe(subject string, deliver func(data []byte)) (cancel func(), err error) {
	subscription, err := c.conn.Subscribe(c.prefix+subject, func(message *nats.Msg) {
		if c.seal == nil {
			deliver(message.Data)
		} else if size := c.seal.NonceSize(); len(message.Data) > size {
			nonce, sealed := message.Data[:size], message.Data[size:]
			if data, err := c.seal.Open(sealed[:0], nonce, sealed, []byte(subject)); err == nil {
				deliver(data)
			}
		}
	})
	if err != nil {
		return nil, err
	}
	return func() { _ = subscription.Unsubscribe() }, nil
}

// MaxPayload returns the size in bytes of the largest message.
func (c *Conn) MaxPayload() int { return c.maxPayload }

// ChangeServer moves to another of the cluster's servers, if there is one. It is for when nothing
// answers: a server that is cut off from its peers still looks well to its own clients.
func (c *Conn) ChangeServer() {
	if c.conn.IsConnected() && len(c.conn.Servers()) > 1 {
		_ = c.conn.ForceReconnect() // it fails only once the connection is closed
	}
}

// NATS returns the connection underneath, for JetStream.
func (c *Conn) NATS() *nats.Conn { return c.conn }

// Close ends the connection.
func (c *Conn) Close() { c.conn.Close() }
