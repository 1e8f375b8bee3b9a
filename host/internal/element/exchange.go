package element

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Exchange is a server transaction whose responses pass through the host.
type Exchange struct {
	sip.ServerTransaction
	Request *sip.Request
	Message *sipmsg.Message
	// Verdict is a plain pass until Ask.
	Verdict *verdict.Verdict
	// Mark is that of the dialog.
	Mark string
	// Link goes to the host with the request.
	Link *dispatch.Link
	// OnAck takes an ACK to a 2xx that has the INVITE's branch, which sipgo gives to no handler.
	OnAck sipgo.RequestHandler

	e       *Element
	arrival *Socket
	// own is our entry in the request's Route.
	own sipmsg.URI
	// trying has the Via list and the address that all responses need.
	trying     *sip.Response
	saidTrying bool
	onSettled  []func()
	// detached tells that the transaction has ended or lost its stream, and responses go without it.
	detached atomic.Bool
	// winner is the dialog of the 2xx that ended the hunt.
	winner atomic.Pointer[newDialog]

	mu sync.Mutex
	// answers holds each 2xx as it was sent, so that a retransmission can bring nothing new.
	answers map[string]*sip.Response
}

var errIncomplete = errors.New("the request lacks From, To or Call-ID")

// Begin takes up a request. If the transaction is an Exchange itself, the new one goes on from its verdict.
func (e *Element) Begin(req *sip.Request, tx sip.ServerTransaction) (*Exchange, error) {
	if req.From() == nil || req.To() == nil || req.CallID() == nil || req.Via() == nil || req.CSeq() == nil {
		return nil, errIncomplete
	}
	message, err := fromSipgo(req)
	if err != nil {
		return nil, err
	}
	x := &Exchange{
		ServerTransaction: tx, Request: req, Message: message, Verdict: &verdict.Verdict{Action: verdict.Pass},
		e: e, arrival: e.arrivalOf(req, tx), trying: sip.NewResponseFromRequest(req, sip.StatusTrying, "Trying", nil),
	}
	e.awaitCancel(req, tx)
	count := 0
	if x.InDialog() {
		x.Message = e.afterStrictRouter(message)
		count, x.own = e.ownRoutes(x.Message)
		x.Mark = x.own.Params.Get(markParameter)
	}
	x.Link = e.newLink(nextHop(x.Message, count))
	if outer, ok := tx.(*Exchange); ok {
		x.ServerTransaction, x.Verdict, x.Mark, x.own, x.OnAck = outer.ServerTransaction, outer.Verdict, outer.Mark, outer.own, outer.OnAck
	}
	return x, nil
}

// InDialog tells whether the request has a To tag.
func (x *Exchange) InDialog() bool { return x.Message.Tag("To") != "" }

// Ask gets the verdict. The context is what a proxy has told the hop.
func (x *Exchange) Ask(context string) {
	x.Verdict = x.e.ask(Question{Message: x.Message, Received: x.Request, Mark: x.Mark, Context: context, Link: x.Link})
}

// SayTrying sends 100 to an INVITE, once.
func (x *Exchange) SayTrying() {
	if x.Request.IsInvite() && !x.saidTrying && x.Err() == nil {
		x.saidTrying = true
		_ = x.send(x.trying) // the next response will find out too
	}
}

// Respond sends a response of the next handler, with the host's edits.
func (x *Exchange) Respond(res *sip.Response) error {
	message, err := fromSipgo(res)
	if err != nil || res.StatusCode == sip.StatusTrying {
		return x.ServerTransaction.Respond(res)
	}
	review := func() *sip.Response {
		edited := x.review(Question{Message: message, Received: res, Mark: x.Mark, Link: x.e.newLink("")})
		if edited == message {
			return res
		}
		return x.address(edited)
	}
	if !res.IsSuccess() {
		return x.ServerTransaction.Respond(review())
	}
	answer, _ := x.once(message.Tag("To"), review)
	return x.ServerTransaction.Respond(answer)
}

// once returns the 2xx of one dialog as it is sent, and tells whether it was made just now.
func (x *Exchange) once(dialog string, build func() *sip.Response) (answer *sip.Response, isNew bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if answer = x.answers[dialog]; answer != nil {
		return answer, false
	}
	if x.answers == nil {
		x.answers = map[string]*sip.Response{}
	}
	x.answers[dialog] = build()
	return x.answers[dialog], true
}

// review brings a response to the host if the verdict on the request asked for it, and returns it edited.
// A host in this process gets them all, as it keeps account of the hunt.
func (x *Exchange) review(q Question) *sipmsg.Message {
	follow := x.Verdict.Follow
	if follow == nil || !x.e.Joined() && !follow.All && q.Message.Status < 300 && !slices.ContainsFunc(follow.Headers, q.Message.Has) {
		return q.Message
	}
	return edited(q, x.e.ask(q))
}

func edited(q Question, v *verdict.Verdict) *sipmsg.Message {
	response := q.Message
	if v.Action == verdict.Forward {
		response = dispatch.Edited(response, &v.Targets[0])
	}
	if q.Link.CallerMark != "" {
		if response == q.Message {
			response = response.Clone()
		}
		replaceMark(response, q.Mark, q.Link.CallerMark)
	}
	return response
}

// address turns a response toward the sender. It takes the Via list from the request, as some servers answer with less.
func (x *Exchange) address(response *sipmsg.Message) *sip.Response {
	res := toResponse(response, x.trying.GetHeaders("Via"))
	res.SetTransport(x.trying.Transport())
	res.SetDestination(x.trying.Destination())
	return res
}

// send returns an error only if the sender cannot be reached at all.
func (x *Exchange) send(res *sip.Response) error {
	if !x.detached.Load() {
		err := x.ServerTransaction.Respond(res)
		if err == nil || errors.Is(err, sip.ErrTransactionCanceled) && !res.IsSuccess() {
			return nil
		}
		x.detached.Store(!errors.Is(err, sip.ErrTransactionCanceled))
	}
	return x.sendAside(res)
}

// sendAside sends a response without the transaction.
func (x *Exchange) sendAside(res *sip.Response) error {
	return x.e.respondTo(sourceOf(x.Request), x.Request.Via(), x.arrival, res)
}

func (x *Exchange) response(status int, reason string) *sip.Response {
	return sip.NewResponseFromRequest(x.Request, status, reason, nil)
}

// answer sends the reply of a verdict.
func (x *Exchange) answer(reply *verdict.Reply) {
	res := x.response(reply.Status, reply.Reason)
	for _, h := range reply.Headers {
		res.AppendHeader(sip.NewHeader(h.Name, h.Value))
	}
	if reply.Body != nil && len(reply.Body.Content) > 0 {
		res.AppendHeader(new(sip.ContentTypeHeader(reply.Body.ContentType)))
		res.SetBody(reply.Body.Content)
	}
	x.finish(res)
}

// ownFailure makes a failure of the proxy's own, and shows it to the host, which so frees the call.
func (x *Exchange) ownFailure(status int, reason, mark string, report *dispatch.Report) *sip.Response {
	res := x.response(status, reason)
	message, err := fromSipgo(res)
	if err != nil {
		return res
	}
	link := x.e.newLink("")
	link.Report = report
	return x.address(x.review(Question{Message: message, Received: res, Mark: mark, Link: link}))
}

// Refuse answers the request and forgets it at once, so that refusals take no memory. The host is not told.
func (x *Exchange) Refuse(status int, reason string, headers ...sip.Header) {
	if res := x.response(status, reason); !x.Request.IsAck() {
		for _, h := range headers {
			res.AppendHeader(h)
		}
		// After a 100 the sender no longer asks again, so the transaction must see this through.
		if x.saidTrying {
			x.finish(res)
			return
		}
		_ = x.ServerTransaction.Respond(res) // it will ask again
	}
	x.Terminate()
}

// finish sends a final response that is no 2xx to an INVITE.
func (x *Exchange) finish(res *sip.Response) {
	if !x.Request.IsAck() && x.send(res) == nil {
		x.Settle()
		x.awaitAck()
	}
}

// OnSettled adds to what Settle does.
func (x *Exchange) OnSettled(then func()) { x.onSettled = append(x.onSettled, then) }

// Settle says that the sender has a final response, or has gone. The handler calls it too, when it returns.
func (x *Exchange) Settle() {
	for _, then := range x.onSettled {
		then()
	}
	x.onSettled = nil
}

// awaitAck waits for the ACK to a failure. sipgo drops a stream's transaction as soon as its handler returns, and
// would then take that ACK for a new request.
func (x *Exchange) awaitAck() {
	if x.Request.IsInvite() && sip.IsReliable(x.Request.Transport()) {
		select {
		case <-x.Acks():
		case <-x.Done():
		}
	}
}

func (x *Exchange) cameThroughProxy() bool { return len(x.Message.List("Via")) > 1 }
