package presence

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"net"

	"github.com/mayday/mayday/plugins/location/internal/sipconn"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// line is the sockets of one subscription. They close when its context ends.
type line struct {
	local    string
	send     func([]byte) error
	incoming chan arrival
}

// arrival is a message with the way to answer it, or the end of the connection that the request went on.
type arrival struct {
	message *sipmsg.Message
	reply   func([]byte)
	err     error
}

func open(ctx context.Context, peer sipconn.Peer, config *tls.Config) (*line, error) {
	conn, err := peer.Dial(ctx, config)
	if err != nil {
		return nil, err
	}
	l := &line{local: conn.LocalAddr().String(), incoming: make(chan arrival)}
	if peer.Transport == "UDP" {
		_ = conn.Close() // it has only found the two addresses
		return l, l.listen(ctx, conn.LocalAddr().(*net.UDPAddr), conn.RemoteAddr().(*net.UDPAddr))
	}
	l.send = func(request []byte) error {
		_, err := conn.Write(request)
		return err
	}
	go func() { l.deliver(ctx, arrival{err: l.readStream(ctx, conn)}) }()
	return l, nil
}

// listen takes what the server's address sends from any port, and over TCP too, as a NOTIFY with a PIDF-LO is
// often too large for UDP (RFC 3261 §18.1.1).
func (l *line) listen(ctx context.Context, local, server *net.UDPAddr) error {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: local.IP, Zone: local.Zone})
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	l.local = socket.LocalAddr().String()
	l.send = func(request []byte) error {
		_, err := socket.WriteToUDP(request, server)
		return err
	}
	go func() {
		for buffer := make([]byte, sipconn.MaxSize); ; {
			size, from, err := socket.ReadFromUDP(buffer)
			if err != nil {
				return
			}
			if message, _ := sipmsg.Parse(bytes.Clone(buffer[:size])); message != nil && from.IP.Equal(server.IP) {
				l.deliver(ctx, arrival{message: message, reply: func(reply []byte) { _, _ = socket.WriteToUDP(reply, from) }})
			}
		}
	}()
	// If the port is taken, the server falls back to UDP.
	if listener, err := (&net.ListenConfig{}).Listen(ctx, "tcp", l.local); err == nil {
		context.AfterFunc(ctx, func() { _ = listener.Close() })
		go l.accept(ctx, listener, server.IP)
	}
	return nil
}

func (l *line) accept(ctx context.Context, listener net.Listener, server net.IP) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		if conn.RemoteAddr().(*net.TCPAddr).IP.Equal(server) {
			go func() { _ = l.readStream(ctx, conn) }() // the server may yet use another
		} else {
			_ = conn.Close()
		}
	}
}

func (l *line) readStream(ctx context.Context, conn net.Conn) error {
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	for reader := bufio.NewReader(conn); ; {
		message, err := sipconn.ReadStream(reader)
		if err != nil {
			return err
		}
		if message != nil {
			l.deliver(ctx, arrival{message: message, reply: func(reply []byte) { _, _ = conn.Write(reply) }})
		}
	}
}

func (l *line) deliver(ctx context.Context, a arrival) {
	if ctx.Err() != nil { // an error that our own closing caused is none
		return
	}
	select {
	case l.incoming <- a:
	case <-ctx.Done():
	}
}
