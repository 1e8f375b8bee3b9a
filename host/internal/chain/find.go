package chain

import (
	"context"
	"errors"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/mark"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// found is the call that a later message belongs to.
type found struct {
	key string
	// call is nil if it is not stored.
	call         *calls.Call
	role         sdk.Role
	callerIsFrom bool
	// mark is what the message's mark says, which signed tells to be true.
	mark   mark.Mark
	signed bool
	err    error
}

func dialogOf(m *sipmsg.Message, callerHeader string) mark.Dialog {
	return mark.Dialog{CallID: m.Get("Call-ID"), CallerTag: m.Tag(callerHeader)}
}

// find looks for the call under From's tag, and under To's in case the transaction is the callee's.
func (r *run) find(ctx context.Context) found {
	m := r.in.Message
	f, signedBy := r.readMark(ctx)
	for _, header := range []string{"From", "To"} {
		// A response's mark comes from the proxy's transaction. That of a request comes from its sender, who is
		// taken for the caller wherever that can be.
		if signedBy != "" && header != signedBy && !m.IsRequest() {
			continue
		}
		key := calls.Key(f.role, m.Get("Call-ID"), m.Tag(header))
		if header == signedBy {
			key = calls.Instance(key, f.mark.Instance)
		}
		call, err := r.Calls.Get(ctx, key)
		if err == nil && call.Method == "REGISTER" {
			// The next REGISTER has the same Call-ID and tag, and may be a normal one.
			if cseq, _ := m.CSeq(); cseq != call.CSeq {
				break
			}
		}
		if err == nil {
			// The first release's marks hold for the calls that it began.
			f.signed = header == signedBy || f.mark.Hop != "" && !f.mark.Sealed() && !call.Sealed
			f.key, f.call, f.callerIsFrom = key, call, header == "From"
			return f
		}
		if !errors.Is(err, store.ErrNotFound) {
			f.err = err
			break
		}
		if header == signedBy {
			break
		}
	}
	f.signed, f.callerIsFrom = signedBy != "", signedBy != "To"
	return f
}

// readMark returns the header whose tag the mark was signed for, or "".
func (r *run) readMark(ctx context.Context) (f found, signedBy string) {
	f.role = r.in.Context.Role
	f.mark, _ = mark.Parse(r.in.Dialog)
	// A proxy tells the hop its role only with the first request.
	if !f.mark.Sealed() || f.mark.Role != f.role && r.gate() == nil {
		return f, ""
	}
	m := r.in.Message
	for _, header := range []string{"From", "To"} {
		if header == "To" && f.mark.ForCaller && m.IsRequest() {
			break // the caller poses as the PSAP
		}
		if r.Marks.Verify(ctx, f.mark, dialogOf(m, header)) {
			f.role = f.mark.Role
			return f, header
		}
	}
	return f, ""
}

// isStray tells a message of a second dialog, as from a target that answered after another had.
// The BYE that ends that one must not end the call.
func isStray(m *sipmsg.Message, call *calls.Call, callerIsFrom bool) bool {
	confirmed := tagOf(call.Callee)
	return call.Confirmed && confirmed != "" && m.Tag(calleeHeader(callerIsFrom)) != confirmed && call.Method == "INVITE"
}

func calleeHeader(callerIsFrom bool) string {
	if callerIsFrom {
		return "To"
	}
	return "From"
}

func tagOf(p calls.Party) string { return sipmsg.ParseAddress(p.Address).Params.Get("tag") }
