package sipgoproxy

import (
	"context"
	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"log/slog"
)

func Lenient(transport ...sip.TransportLayerOption) sipgo.UserAgentOption { panic(0) }

func New(ua *sipgo.UserAgent, processor Processor, options Options) (*Proxy, error) { panic(0) }

type Options struct {
	Address    string
	TLSAddress string
	Context    func(sip.Message) host.Context
	Log        *slog.Logger
}

type Processor interface {
	Process(ctx context.Context, message []byte, known host.Context) *verdict.Verdict
}

type Proxy struct {
	_ []int
}

func (*Proxy) Wrap(next sipgo.RequestHandler) sipgo.RequestHandler { panic(0) }
func (*Proxy) Relay(req *sip.Request, tx sip.ServerTransaction)    { panic(0) }

func Verdict(tx sip.ServerTransaction) *verdict.Verdict { panic(0) }
