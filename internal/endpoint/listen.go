package endpoint

import (
	"context"
	"net"
	"net/netip"
)

// Listen opens an endpoint on a free loopback port, for UDP and TCP.
func Listen(config Config) (*Endpoint, error) {
	packets, streams, err := ListenLoopback()
	if err != nil {
		return nil, err
	}
	return listenOn(packets, streams, config), nil
}

// ListenAt opens an endpoint at this address, for UDP and TCP.
func ListenAt(address netip.AddrPort, config Config) (*Endpoint, error) {
	streams, err := net.Listen("tcp", address.String())
	if err != nil {
		return nil, err
	}
	packets, err := net.ListenPacket("udp", streams.Addr().String())
	if err != nil {
		streams.Close()
		return nil, err
	}
	return listenOn(packets, streams, config), nil
}

func listenOn(packets net.PacketConn, streams net.Listener, config Config) *Endpoint {
	e := start(config)
	context.AfterFunc(e.closed, func() { streams.Close() })
	go func() { _ = e.transport.ServeTCP(streams) }()
	e.serveUDP(packets)
	return e
}

// ListenLoopback finds a loopback port that is free for both UDP and TCP.
func ListenLoopback() (net.PacketConn, net.Listener, error) {
	for tries := 1; ; tries++ {
		streams, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, nil, err
		}
		packets, err := net.ListenPacket("udp", streams.Addr().String())
		if err == nil {
			return packets, streams, nil
		}
		if streams.Close(); tries == 20 {
			return nil, nil, err
		}
	}
}
