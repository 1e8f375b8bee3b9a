package element

import (
	"sync/atomic"
	"time"
)

// beatEvery is well below the two seconds of silence after which the includes give a hop up.
const beatEvery = 500 * time.Millisecond

// Beat repeats the 100 to an INVITE until that is settled. So a proxy can tell a hop whose call waits in a queue
// from one that has died. A 100 is never relayed (RFC 3261 §16.7 step 5), and no caller sees these.
func (x *Exchange) Beat() {
	if !x.Request.IsInvite() {
		return
	}
	// A timer that has been stopped may keep its function until it is due, so that must not hold the exchange.
	var open atomic.Pointer[Exchange]
	open.Store(x)
	var beat func()
	beat = func() {
		if x := open.Load(); x != nil {
			_ = x.sendAside(x.trying.Clone()) // the next one may get through
			time.AfterFunc(beatEvery, beat)
		}
	}
	first := time.AfterFunc(beatEvery, beat)
	x.OnSettled(func() {
		open.Store(nil)
		first.Stop()
	})
}
