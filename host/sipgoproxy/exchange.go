package sipgoproxy

import (
	"slices"
	"sync"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// exchange is a server transaction whose responses pass through the host.
type exchange struct {
	sip.ServerTransaction
	proxy   *Proxy
	request *sip.Request
	message *sipmsg.Message
	verdict *verdict.Verdict
	dialog  string
	// onAck takes an ACK to a 2xx that has the INVITE's branch, which sipgo gives to no handler.
	onAck sipgo.RequestHandler

	mu sync.Mutex
	// answers holds the verdict on each 2xx by its To tag, so that a retransmission gets the same edits.
	answers map[string]*verdict.Verdict
}

func (p *Proxy) newExchange(req *sip.Request, tx sip.ServerTransaction) (*exchange, error) {
	message, err := sipmsg.Parse([]byte(req.String()))
	return &exchange{
		ServerTransaction: tx, proxy: p, request: req, message: message, onAck: p.Relay,
		verdict: &verdict.Verdict{Action: verdict.Pass}, answers: map[string]*verdict.Verdict{},
	}, err
}

func (x *exchange) inDialog() bool { return x.message.Tag("To") != "" }

// Respond sends a response of the next handler, with the host's edits.
func (x *exchange) Respond(res *sip.Response) error {
	return x.ServerTransaction.Respond(x.review(res, x.dialog))
}

// review brings a response to the host if the verdict on the request asked for it, and returns it edited.
func (x *exchange) review(res *sip.Response, dialog string) *sip.Response {
	follow := x.verdict.Follow
	if follow == nil || res.StatusCode == sip.StatusTrying {
		return res
	}
	message, err := sipmsg.Parse([]byte(res.String()))
	if err != nil || !follow.All && res.StatusCode < 300 && !slices.ContainsFunc(follow.Headers, message.Has) {
		return res
	}
	v := x.verdictOn(res, message, dialog)
	if v.Action != verdict.Forward {
		return res
	}
	parsed, err := parser.ParseSIP(v.Result(message.Bytes()))
	result, ok := parsed.(*sip.Response)
	if err != nil || !ok {
		x.proxy.options.Log.Error("sipgo cannot read the edited response, which goes on as it came", "id", v.ID)
		return res
	}
	result.SetTransport(res.Transport())
	result.SetDestination(res.Destination())
	return result
}

func (x *exchange) verdictOn(res *sip.Response, message *sipmsg.Message, dialog string) *verdict.Verdict {
	if !res.IsSuccess() {
		return x.proxy.process(res, message, dialog)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	tag := message.Tag("To")
	if x.answers[tag] == nil {
		x.answers[tag] = x.proxy.process(res, message, dialog)
	}
	return x.answers[tag]
}

func (x *exchange) response(status int, reason string) *sip.Response {
	return sip.NewResponseFromRequest(x.request, status, reason, nil)
}

// answer sends the reply of a verdict.
func (x *exchange) answer(reply *verdict.Reply) {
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

// reply sends a failure of the proxy's own. The host sees it, and so frees the call.
func (x *exchange) reply(status int, reason string) {
	if !x.request.IsAck() {
		x.finish(x.review(x.response(status, reason), x.dialog))
	}
}

// finish sends a final response and waits for the ACK to it. sipgo drops a TCP transaction as soon as its handler
// returns, and would then take that ACK for a new request.
func (x *exchange) finish(res *sip.Response) {
	if x.request.IsAck() || x.ServerTransaction.Respond(res) != nil || !x.request.IsInvite() {
		return
	}
	select {
	case <-x.Acks():
	case <-x.Done():
	}
}
