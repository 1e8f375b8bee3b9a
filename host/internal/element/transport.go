package element

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/dispatch"
)

// asideTimeout bounds the look-up and the connection for a message that no hunt waits for.
const asideTimeout = 2 * time.Second

var errNoServer = errors.New("the next hop has no address")

// aim tells sipgo where a request goes.
func (e *Element) aim(req *sip.Request, to dispatch.Server, from *Socket) {
	req.SetTransport(to.Transport)
	req.SetDestination(to.HostPort())
	switch {
	case to.Transport == "UDP":
		req.Laddr = e.udpAddress(from, to.Address.Addr())
	case isSecure(to.Transport) && e.Dial == nil && to.Host != "": // sipgo checks the certificate by the name that it dials
		req.SetDestination(to.Host + ":" + strconv.Itoa(int(to.Address.Port())))
	}
}

func (e *Element) isConnected(to dispatch.Server) bool {
	conn, err := e.ua.TransportLayer().GetConnection(to.Transport, to.HostPort())
	if err == nil {
		_, _ = conn.TryClose()
	}
	return err == nil
}

// connect makes sure that sipgo has a stream to the server. The channel, if there is one, closes when that does.
func (e *Element) connect(ctx context.Context, to dispatch.Server) (closed <-chan struct{}, err error) {
	if to.Transport == "UDP" {
		return nil, nil
	}
	from := e.socketFor(to)
	if e.Dial != nil {
		var source netip.Addr
		if from.reaches(to.Address.Addr()) {
			source = from.Local.Addr()
		}
		return e.Dial(ctx, to, source)
	}
	req := sip.NewRequest(sip.OPTIONS, sip.Uri{Scheme: "sip"})
	req.AppendHeader(&sip.ViaHeader{Host: from.Host, Port: from.Port})
	e.aim(req, to, from)
	conn, err := e.ua.TransportLayer().ClientRequestConnection(ctx, req)
	if err == nil {
		_, _ = conn.TryClose()
	}
	return nil, err
}

func (e *Element) connectSoon(to dispatch.Server) error {
	if to.Transport == "UDP" {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), asideTimeout)
	defer cancel()
	_, err := e.connect(ctx, to)
	return err
}

func (e *Element) firstServer(uri, hint string) (dispatch.Server, error) {
	if network := e.network.Load(); network != nil {
		ctx, cancel := context.WithTimeout(context.Background(), asideTimeout)
		defer cancel()
		if servers := network.Servers(ctx, uri); len(servers) > 0 {
			return dispatch.Prefer(servers, hint)[0], nil
		}
	}
	if literal := dispatch.Literal(uri); e.Dial == nil && literal.Domain != "" {
		return literal, nil
	}
	return dispatch.Server{}, errNoServer
}

// write sends a request without a transaction.
func (e *Element) write(req *sip.Request, to dispatch.Server) error {
	if err := e.connectSoon(to); err != nil {
		return err
	}
	return e.ua.TransportLayer().WriteMsg(req)
}

// do sends a request of our own that is no INVITE, and returns its final status, or 0 if none came.
func (e *Element) do(ctx context.Context, out *outgoing, to dispatch.Server) (int, error) {
	if _, err := e.connect(ctx, to); err != nil {
		return 0, err
	}
	tx, err := e.ua.TransactionLayer().Request(ctx, out.over(to))
	if err != nil {
		return 0, err
	}
	for {
		select {
		case res := <-tx.Responses():
			if !res.IsProvisional() {
				return res.StatusCode, nil
			}
		case <-tx.Done():
			return 0, nil
		case <-ctx.Done():
			tx.Terminate()
			return 0, nil
		}
	}
}

// doAside is do for a request whose result changes nothing.
func (e *Element) doAside(out *outgoing, to dispatch.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), sip.Timer_F)
	defer cancel()
	_, _ = e.do(ctx, out, to)
}

// Probe is the element's dispatch.Prober.
func (e *Element) Probe(ctx context.Context, to dispatch.Server, uri string) (int, error) {
	socket := e.socketFor(to)
	m := newRequest("OPTIONS", uri, "<sip:mayday@"+socket.hostPort()+">;tag="+rand.Text()[:10], "<"+uri+">", rand.Text(), 1)
	m.Add("Accept", "application/sdp")
	return e.do(ctx, &outgoing{e: e, message: m, socket: socket, branch: newBranchID()}, to)
}

// respondTo sends a response without a transaction: on the stream that the request came by or, if that is gone,
// on a new one to the port in Via (RFC 3261 §18.2.2). Over UDP it goes to its own destination.
func (e *Element) respondTo(source dispatch.Server, via *sip.ViaHeader, from *Socket, res *sip.Response) error {
	address := source.HostPort()
	switch local := e.udpAddress(from, source.Address.Addr()); {
	case source.Transport == "UDP" && local.IP != nil:
		address = local.String()
	case source.Transport != "UDP" && !e.isConnected(source):
		source.Address = netip.AddrPortFrom(source.Address.Addr(), uint16(cmp.Or(via.Port, sip.DefaultPort(source.Transport))))
		source.Domain, address = via.Host, source.HostPort()
		if err := e.connectSoon(source); err != nil {
			return err
		}
	}
	return e.ua.TransportLayer().WriteMsgTo(res, address, source.Transport)
}
