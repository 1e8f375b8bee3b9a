package hop

import (
	"bytes"
	"crypto/rand"
	"hash/maphash"
	"net"
	"net/netip"
	"time"

	"github.com/mayday/mayday/host/internal/element"
	"github.com/mayday/mayday/host/internal/recent"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// overloaded is the reason of the 503. That has no Retry-After, for which a proxy would send all calls elsewhere.
const overloaded = "Overloaded"

// door refuses INVITEs in datagrams under overload, before sipgo has spent anything on them. It keeps no
// state for those (RFC 3261 §8.2.7), so that refusing takes little from the calls that are served.
type door struct {
	// tag is in the To of each refusal, and so in its ACK.
	tag  []byte
	seed maphash.Seed
	// passed has the INVITEs that were let in. A refusal of their retransmission would contradict the call.
	passed *recent.Map[uint64, struct{}]
}

func newDoor() *door {
	return &door{tag: []byte(rand.Text()[:16]), seed: maphash.MakeSeed(), passed: recent.New[uint64, struct{}](16 * time.Second)}
}

// turnsAway tells whether the datagram has been dealt with.
func (h *Hop) turnsAway(conn *net.UDPConn, datagram []byte, from netip.AddrPort, swamped bool) bool {
	if !bytes.HasPrefix(datagram, []byte("INVITE ")) {
		return bytes.HasPrefix(datagram, []byte("ACK ")) && bytes.Contains(datagram, h.door.tag)
	}
	id := maphash.Bytes(h.door.seed, datagram)
	if _, passed := h.door.passed.Get(id); !passed && (swamped || h.queue.isFull()) {
		if m, err := sipmsg.Parse(datagram); err == nil && m.Tag("To") == "" && m.Has("Via") {
			h.noteOverload()
			refusal := m.Reply(503, overloaded, string(h.door.tag))
			_, _ = conn.WriteToUDPAddrPort(refusal.Bytes(), element.ReplyAddress(m, from)) // it will ask again
			return true
		}
	}
	h.door.passed.Put(id, struct{}{})
	return false
}

// mustRefuse judges a first request that sipgo has read. One that the door has let in has cost too much to be
// refused for its wait.
func (h *Hop) mustRefuse(x *element.Exchange) bool {
	if x.Request.IsInvite() && !x.InDialog() && x.Request.Transport() == "UDP" {
		return h.queue.hasNoRoom()
	}
	return h.queue.isFull()
}

func (h *Hop) noteOverload() {
	h.Overloaded()
	h.overloadComplaints.Do(func() {
		h.Log.Error("more calls come than this host can take; those that would wait too long get 503, so that the proxy tries elsewhere")
	})
}
