package element

import (
	"hash/maphash"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/recent"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	// ackPatience lets a 2xx be sent three times, and a BYE too.
	ackPatience = 3 * time.Second
	// So many of the latest dialogs keep their exchange, of about 15 KB, before their ACK and after it.
	keptUntilAck, keptAfterAck = 1024, 256
)

type dialogID uint64

var dialogSeed = maphash.MakeSeed()

// dialogKey names the dialog of a 2xx, or of the caller's request. The caller's mark and the target's begin alike.
func dialogKey(m *sipmsg.Message, mark string) dialogID {
	return dialogID(maphash.Comparable(dialogSeed, [...]string{m.Get("Call-ID"), m.Tag("To"), mark[:min(len(mark), 2)]}))
}

// newDialogs follows what the caller makes of each 2xx, for as long as that may be repeated.
type newDialogs struct {
	mu    sync.Mutex
	byKey *recent.Map[dialogID, *newDialog]
	// untilAck and afterAck are queues, the oldest first.
	untilAck, afterAck []*newDialog
}

type newDialog struct {
	relayed, acked time.Time
	ended          bool
	// repeat is nil if it must be kept, and once it has been let go.
	repeat *repeater
}

// letGo frees the exchange. Stray relays any further 2xx.
func (d *newDialog) letGo() {
	if d.repeat != nil {
		d.repeat.Store(nil)
		d.repeat = nil
	}
}

// enqueue returns the dialog that has had to make room, if any.
func enqueue(queue *[]*newDialog, d *newDialog, room int) (oldest *newDialog) {
	if *queue = append(*queue, d); len(*queue) > room {
		oldest, *queue = (*queue)[0], (*queue)[1:]
	}
	return oldest
}

func (n *newDialogs) add(key dialogID, repeat *repeater) *newDialog {
	n.mu.Lock()
	defer n.mu.Unlock()
	d, found := n.byKey.Get(key)
	if found {
		return d
	}
	d = &newDialog{relayed: time.Now(), repeat: repeat}
	n.byKey.Put(key, d)
	if oldest := enqueue(&n.untilAck, d, keptUntilAck); oldest != nil && oldest.acked.IsZero() {
		oldest.letGo()
	}
	return d
}

// note takes an ACK or a BYE.
func (n *newDialogs) note(request *sipmsg.Message, mark string) {
	key := dialogKey(request, mark)
	n.mu.Lock()
	defer n.mu.Unlock()
	switch d, found := n.byKey.Get(key); {
	case !found:
	case request.Method == "BYE":
		d.ended = true
		d.letGo()
	case d.acked.IsZero():
		d.acked = time.Now()
		if oldest := enqueue(&n.afterAck, d, keptAfterAck); oldest != nil {
			oldest.letGo()
		}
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
	for d := range e.dialogs.byKey.Values() {
		if d.acked.IsZero() && !d.ended && time.Since(d.relayed) < ackPatience {
			return true
		}
	}
	return false
}
