package element

import "time"

// beatEvery is well below the two seconds of silence after which the includes give a hop up.
const beatEvery = 500 * time.Millisecond

// Beat repeats the 100 to an INVITE until that is settled. So a proxy can tell a hop whose call waits in a queue
// from one that has died. A 100 is never relayed (RFC 3261 §16.7 step 5), and no caller sees these.
func (x *Exchange) Beat() {
	if !x.Request.IsInvite() {
		return
	}
	stopped := make(chan struct{})
	go func() {
		ticker := time.NewTicker(beatEvery)
		defer ticker.Stop()
		for {
			select {
			case <-stopped:
				return
			case <-ticker.C:
				_ = x.sendAside(x.trying.Clone()) // the next one may get through
			}
		}
	}()
	x.OnSettled(func() { close(stopped) })
}
