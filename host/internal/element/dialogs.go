package element

import (
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// ackPatience lets a 2xx be sent three times, and a BYE too.
const ackPatience = 3 * time.Second

// dialogKey names the dialog of a 2xx, or of the caller's request. The caller's mark and the target's begin alike.
func dialogKey(m *sipmsg.Message, mark string) string {
	return m.Get("Call-ID") + "\n" + m.Tag("To") + "\n" + mark[:min(len(mark), 2)]
}

// newDialogs follows what the caller makes of each 2xx, for as long as that may be repeated.
type newDialogs struct {
	mu    sync.Mutex
	byKey map[string]*newDialog
}

type newDialog struct {
	relayed, acked time.Time
	ended          bool
}

func (n *newDialogs) add(key string) *newDialog {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.byKey == nil {
		n.byKey = map[string]*newDialog{}
	}
	if n.byKey[key] == nil {
		n.byKey[key] = &newDialog{relayed: time.Now()}
		time.AfterFunc(sip.Timer_B, func() {
			n.mu.Lock()
			defer n.mu.Unlock()
			delete(n.byKey, key)
		})
	}
	return n.byKey[key]
}

// note takes an ACK or a BYE.
func (n *newDialogs) note(request *sipmsg.Message, mark string) {
	key := dialogKey(request, mark)
	n.mu.Lock()
	defer n.mu.Unlock()
	switch d := n.byKey[key]; {
	case d == nil:
	case request.Method == "BYE":
		d.ended = true
	case d.acked.IsZero():
		d.acked = time.Now()
	}
}

// whenIgnored calls hangUp once it is clear that the caller ignores a second dialog: it has kept the first for a
// while, or has none. If the first 2xx was lost, the second is the call, and its ACK may be lost too.
func (n *newDialogs) whenIgnored(second, first *newDialog, hangUp func()) {
	time.AfterFunc(ackPatience/6, func() {
		n.mu.Lock()
		settled, waited := second.ended || !second.acked.IsZero(), time.Since(second.relayed)
		hasOther := first == nil || !first.ended && !first.acked.IsZero() && time.Since(first.acked) >= ackPatience
		n.mu.Unlock()
		switch {
		case settled, waited > sip.Timer_B: // the PSAP then gives up by itself (RFC 3261 §13.3.1.4)
		case hasOther && waited >= ackPatience:
			hangUp()
		default:
			n.whenIgnored(second, first, hangUp)
		}
	})
}

// AwaitsAck tells whether a call has just been answered and its ACK is still to come.
func (e *Element) AwaitsAck() bool {
	e.dialogs.mu.Lock()
	defer e.dialogs.mu.Unlock()
	for _, d := range e.dialogs.byKey {
		if d.acked.IsZero() && !d.ended && time.Since(d.relayed) < ackPatience {
			return true
		}
	}
	return false
}
