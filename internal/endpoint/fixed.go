package endpoint

import (
	"context"
	"net"
	"net/netip"
)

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
	e := start(config)
	context.AfterFunc(e.closed, func() { streams.Close() })
	go func() { _ = e.transport.ServeTCP(streams) }()
	e.serveUDP(packets)
	return e, nil
}
