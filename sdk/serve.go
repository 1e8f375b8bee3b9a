package sdk

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/mayday/mayday/sdk/internal/pluginpb"
)

// The go-plugin handshake.
const (
	ProtocolVersion = 1
	CookieKey       = "MAYDAY_PLUGIN"
	CookieValue     = "emergency-calls"
)

// Serve runs a plugin for the host that started this process, and returns when the host is done with it.
// Write nothing to standard output before it: the first line there is the handshake.
func Serve(factory Factory) {
	log := slog.New(slog.NewJSONHandler(os.Stderr, nil)) // before go-plugin replaces os.Stderr
	go exitWithParent(os.Getppid())
	s := &served{server: &server{factory: factory, log: log}}
	defer s.server.exchanges.Lock() // so that Plugin.Close can finish
	goplugin.Serve(&goplugin.ServeConfig{
		HandshakeConfig: goplugin.HandshakeConfig{
			ProtocolVersion: ProtocolVersion, MagicCookieKey: CookieKey, MagicCookieValue: CookieValue,
		},
		Plugins: goplugin.PluginSet{"mayday": s},
		Logger:  hclog.NewNullLogger(),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			return grpc.NewServer(append(options,
				grpc.MaxRecvMsgSize(maxFrameBytes),
				grpc.StaticStreamWindowSize(flowWindow), grpc.StaticConnWindowSize(flowWindow))...)
		},
	})
}

// exitWithParent ends a plugin whose host was killed, which go-plugin would leave running.
func exitWithParent(parent int) {
	for range time.Tick(250 * time.Millisecond) {
		if os.Getppid() != parent {
			os.Exit(1)
		}
	}
}

type served struct {
	goplugin.NetRPCUnsupportedPlugin
	server *server
}

func (s *served) GRPCServer(_ *goplugin.GRPCBroker, registrar *grpc.Server) error {
	pb.RegisterPluginServer(registrar, s.server)
	return nil
}

func (*served) GRPCClient(context.Context, *goplugin.GRPCBroker, *grpc.ClientConn) (any, error) {
	return nil, errors.New("a plugin is no client")
}

// Register serves a plugin on a gRPC server of your own, as the test harness does.
func Register(registrar grpc.ServiceRegistrar, factory Factory, log *slog.Logger) {
	pb.RegisterPluginServer(registrar, &server{factory: factory, log: log})
}

type server struct {
	pb.UnimplementedPluginServer
	factory Factory
	log     *slog.Logger
	plugin  atomic.Pointer[Plugin]
	// exchanges is held for reading by each stream.
	exchanges sync.RWMutex
}

func (s *server) Configure(ctx context.Context, wire *pb.Config) (*pb.Manifest, error) {
	config := configFromWire(wire)
	config.Log = s.log
	plugin, err := s.factory(ctx, config)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	s.plugin.Store(plugin)
	return manifestToWire(plugin), nil
}

func (s *server) Exchange(stream pb.Plugin_ExchangeServer) error {
	s.exchanges.RLock()
	defer s.exchanges.RUnlock()
	plugin := s.plugin.Load()
	if plugin == nil {
		return status.Error(codes.FailedPrecondition, "Configure must come first")
	}
	if plugin.Close != nil {
		defer plugin.Close()
	}
	ctx, answers := stream.Context(), make(chan *pb.Answer, queueLength)
	go func() {
		// A failure to send ends the stream, and so the loop below.
		_ = sendBatches(ctx, answers, func(batch []*pb.Answer) error { return stream.Send(&pb.Answers{Answers: batch}) })
	}()
	// Workers stay, since a new goroutine would have to grow its stack for each call.
	idle := make(chan *pb.Call)
	work := func(call *pb.Call) {
		for ; call != nil; call = <-idle {
			select {
			case answers <- answer(ctx, plugin, call):
			case <-ctx.Done():
			}
		}
	}
	defer close(idle)
	for {
		frame, err := stream.Recv()
		if err != nil {
			return err
		}
		for _, call := range frame.Calls {
			select {
			case idle <- call:
			default:
				go work(call)
			}
		}
	}
}

func answer(ctx context.Context, plugin *Plugin, call *pb.Call) *pb.Answer {
	answer, err := handle(ctx, plugin, call)
	if err != nil {
		answer = &pb.Answer{Error: validText(err.Error())}
	}
	answer.Id = call.Id
	return answer
}

func handle(ctx context.Context, plugin *Plugin, call *pb.Call) (_ *pb.Answer, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	if call.TimeoutMicros > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(call.TimeoutMicros)*time.Microsecond)
		defer cancel()
	}
	var handler Handler
	switch call.Step {
	case pb.Call_PING:
		return &pb.Answer{}, nil
	case pb.Call_INSPECT:
		handler = plugin.Inspect
	case pb.Call_APPLY:
		handler = plugin.Apply
	case pb.Call_OBSERVE:
		if plugin.Observe != nil {
			var event Event
			if err := documentFromWire("event", call.Event, &event); err != nil {
				return nil, err
			}
			return &pb.Answer{}, plugin.Observe(ctx, &event)
		}
	}
	if handler == nil {
		return nil, fmt.Errorf("the plugin has no handler for %s", call.Step)
	}
	request, err := requestFromWire(call)
	if err != nil {
		return nil, err
	}
	result, err := handler(ctx, request)
	if err != nil {
		return nil, err
	}
	return resultToWire(&result)
}
