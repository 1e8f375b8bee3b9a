package element

import (
	"context"
	"errors"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/host/internal/workers"
)

const (
	// largestUDP is the size past which a request goes by TCP if it can (RFC 3261 §18.1.1).
	largestUDP = 1300
	// largestDatagram is the size past which it must.
	largestDatagram = 65_000
	// unfragmented is what a datagram holds on Ethernet.
	unfragmented = 1472
	// slowTCPFor is how long we do not wait for TCP at a server where UDP has done better.
	slowTCPFor = time.Minute
	// refusesTCPFor is how long we try TCP only after UDP, at a server that has refused a connection.
	refusesTCPFor = 5 * time.Second
)

var errStreamBroke = errors.New("the stream closed before any response")

// branch is the client transaction of one attempt.
type branch struct {
	*outgoing
	attempt dispatch.Attempt
	// wanted ends when the request is to be cancelled, unless it has had a final response.
	wanted context.Context
	giveUp context.CancelFunc
	// answeredElsewhere is the reason for that.
	answeredElsewhere atomic.Bool
	// small, if set, returns the request in its plain form, or nil.
	small func() *outgoing
	// deliver takes each response in order while run lasts.
	deliver func(*sip.Response)
	repeat  *repeater
}

// repeater takes the further 2xx to an INVITE. sipgo keeps it for 32 s, so it can be emptied.
type repeater struct {
	atomic.Pointer[func(*sip.Response)]
	e *Element
}

func (r *repeater) take(res *sip.Response) {
	if relay := r.Load(); relay != nil {
		(*relay)(res)
	} else {
		r.e.Stray(res)
	}
}

// connection is the result of connecting.
type connection struct {
	closed <-chan struct{}
	err    error
}

// spare is the other transport of a request that could go by UDP and by TCP. A copy goes there while the first is
// silent. It has the same branch, so a server that gets both takes it for a retransmission.
type spare struct {
	dispatch.Server
	after time.Duration
	// connect is set if its stream is not yet open.
	connect func() <-chan connection
}

// run returns when the transaction has its final response or has failed. The result is empty in the first case.
func (b *branch) run(deliver func(*sip.Response)) hunt.Result {
	silent, heard := context.WithCancel(b.wanted)
	defer heard()
	b.deliver = func(res *sip.Response) {
		heard()
		deliver(res)
	}
	defer func() { b.deliver, b.small = nil, nil }()
	var err error
	if server := b.attempt.Server; server.Transport != "UDP" {
		err = b.overStream(server)
	} else {
		err = b.overDatagrams(silent)
	}
	switch {
	case err == nil:
		return ""
	case errors.Is(err, sip.ErrTransactionTimeout) || b.wanted.Err() != nil:
		return hunt.Silent
	}
	return hunt.Unreachable
}

func (b *branch) overDatagrams(silent context.Context) error {
	req := b.over(b.attempt.Server)
	bytes := size(req)
	if small := b.small; bytes > unfragmented && small != nil {
		defer time.AfterFunc(sip.T1*7/2, func() { b.offerSmall(silent, small) }).Stop()
	}
	if bytes <= largestUDP || b.attempt.Server.UDPOnly {
		return b.transact(req, b.attempt.Server, nil, spare{})
	}
	return b.overEither(req, bytes)
}

// overStream tries twice, as a server may close a stream that has been idle just when we use it.
func (b *branch) overStream(server dispatch.Server) (err error) {
	for range 2 {
		ctx, cancel := context.WithTimeout(b.wanted, b.attempt.Connect)
		var closed <-chan struct{}
		closed, err = b.e.connect(ctx, server)
		if cancel(); err != nil {
			return err
		}
		if err = b.transact(b.over(server), server, closed, spare{}); !errors.Is(err, errStreamBroke) {
			break
		}
	}
	return err
}

// overEither sends a large request by TCP, and by UDP if TCP is refused or slow.
func (b *branch) overEither(datagram *sip.Request, bytes int) error {
	udp, tcp := b.attempt.Server, b.attempt.Server
	if tcp.Transport = "TCP"; bytes > largestDatagram {
		return b.overStream(tcp)
	}
	patience := min(b.attempt.Silence/4, sip.T1)
	if refuses, _ := b.e.refusesTCP.Get(tcp.Address); refuses {
		return b.transact(datagram, udp, nil, spare{Server: tcp, after: patience, connect: func() <-chan connection { return b.connectAside(tcp) }})
	}
	connecting := b.connectAside(tcp)
	if !b.e.hasSlowTCP(tcp) {
		select {
		case c := <-connecting:
			if c.err == nil {
				if err := b.transact(b.over(tcp), tcp, c.closed, spare{Server: udp, after: 2 * patience}); !errors.Is(err, errStreamBroke) {
					return err
				}
			}
			return b.transact(datagram, udp, nil, spare{})
		case <-time.After(patience):
		}
	}
	return b.transact(datagram, udp, nil, spare{Server: tcp, after: patience, connect: func() <-chan connection { return connecting }})
}

func (b *branch) connectAside(tcp dispatch.Server) <-chan connection {
	connecting := make(chan connection, 1)
	workers.Go(func() {
		ctx, cancel := context.WithTimeout(context.Background(), b.attempt.Connect)
		defer cancel()
		closed, err := b.e.connect(ctx, tcp)
		if err == nil {
			b.e.refusesTCP.Delete(tcp.Address)
		} else if errors.Is(err, syscall.ECONNREFUSED) && tcp.Address.Addr().IsValid() {
			b.e.refusesTCP.Put(tcp.Address, true)
		}
		connecting <- connection{closed, err}
	})
	return connecting
}

func (b *branch) start(req *sip.Request) (*sip.ClientTx, error) {
	ctx := b.wanted
	if req.Laddr.IP == nil || !b.attempt.Server.Address.Addr().IsValid() { // sipgo may connect, or look a name up
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, max(b.attempt.Connect, time.Second))
		defer cancel()
	}
	tx, err := b.e.ua.TransactionLayer().NewClientTransaction(ctx, req)
	if err != nil {
		return nil, err
	}
	tx.OnRetransmission(b.repeat.take)
	if err = b.wanted.Err(); err == nil {
		if err = tx.Init(); err != nil && req.Transport() != "UDP" {
			err = errStreamBroke
		}
	}
	if err != nil {
		tx.Terminate()
	}
	return tx, err
}

func (b *branch) transact(req *sip.Request, server dispatch.Server, closed <-chan struct{}, other spare) error {
	tx, err := b.start(req)
	if err != nil {
		return err
	}
	var copyDue, broken, overdue <-chan time.Time
	var connected <-chan connection
	var givenUp <-chan struct{} // a CANCEL must wait for a provisional response (RFC 3261 §9.1)
	if other.after > 0 {
		copyDue = time.After(other.after)
	}
	for heard := false; ; {
		select {
		case res := <-tx.Responses():
			if refuses, _ := b.e.refusesTCP.Get(server.Address); !heard && other.after > 0 && !refuses {
				server = b.heardOver(res.Transport(), server, other.Server)
			}
			heard, closed, broken, copyDue, connected = true, nil, nil, nil, nil
			if res.IsProvisional() && req.IsInvite() && overdue == nil {
				givenUp = b.wanted.Done()
			}
			if res.StatusCode >= 300 && req.IsInvite() && server.Transport != req.Transport() && res.To() != nil {
				_ = b.e.write(b.hopByHop("ACK", res.To().Value()).over(server), server) // sipgo's own takes the silent way
			}
			if !res.IsProvisional() {
				b.deliver(b.conclude(tx, res))
				return nil
			}
			b.deliver(res)
		case <-copyDue:
			if copyDue = nil; other.connect != nil {
				connected = other.connect()
			} else if b.wanted.Err() == nil {
				_ = b.e.write(b.over(other.Server), other.Server) // the first way is still open
				copyDue, other.after = time.After(other.after), 2*other.after
			}
		case c := <-connected:
			if connected = nil; c.err == nil && b.wanted.Err() == nil {
				_ = b.e.write(b.over(other.Server), other.Server) // the same
			}
		case <-closed:
			closed, broken = nil, time.After(20*time.Millisecond) // a response just before the close is still on its way up
		case <-broken:
			tx.Terminate()
			return errStreamBroke
		case <-givenUp:
			givenUp, overdue = nil, time.After(sip.Timer_B)
			go b.cancellation(server).send()
		case <-overdue:
			tx.Terminate()
		case <-tx.Done():
			return errors.Join(errors.New("the transaction has ended"), tx.Err())
		}
	}
}

// conclude frees what a transaction no longer needs after its final response, and returns that response.
func (b *branch) conclude(tx *sip.ClientTx, res *sip.Response) *sip.Response {
	req := tx.Origin()
	if !res.IsSuccess() || !req.IsInvite() {
		b.repeat.Store(nil)
	}
	if !res.IsSuccess() && req.IsInvite() { // sipgo may have to repeat its ACK
		return res
	}
	// A timer of sipgo's that cannot be stopped holds both messages, and reads neither again.
	kept := *res
	*req, *res = sip.Request{}, sip.Response{}
	return &kept
}

// heardOver returns which of the two ways has worked, and remembers where that was UDP.
func (b *branch) heardOver(transport string, first, second dispatch.Server) dispatch.Server {
	if transport != "UDP" {
		b.e.slowTCP.Remove(first.HostPort())
	} else if !b.e.hasSlowTCP(first) {
		b.e.slowTCP.Add(first.HostPort(), time.Now())
	}
	if transport == second.Transport {
		return second
	}
	return first
}

func (e *Element) hasSlowTCP(s dispatch.Server) bool {
	since, found := e.slowTCP.Get(s.HostPort())
	return found && time.Since(since) < slowTCPFor
}

// offerSmall sends the plain form as a copy while the full one gets no response, since many networks drop
// fragments. Each copy follows a retransmission of the full one (RFC 3261 §17.1.1.2), which so has the first chance.
func (b *branch) offerSmall(ctx context.Context, makeSmall func() *outgoing) {
	server, step := b.attempt.Server, sip.T1
	for _, wait := range []time.Duration{0, 4 * step, 8 * step, 16 * step} {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		small := makeSmall()
		if ctx.Err() != nil || small == nil || size(small.over(server)) > unfragmented {
			return
		}
		_ = b.e.write(small.over(server), server) // the full one goes on
	}
}
