package sdk

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/mayday/mayday/sdk/internal/pluginpb"
)

// Remote is the host's end of the protocol: a Plugin whose handlers run in another process.
type Remote struct {
	Plugin

	stream  context.Context
	queue   chan *pb.Call
	mu      sync.Mutex
	lastID  uint64
	waiting map[uint64]chan *pb.Answer
}

// Connect configures the plugin behind conn and opens the stream to it, which lasts until Close.
func Connect(ctx context.Context, conn grpc.ClientConnInterface, config Config) (*Remote, error) {
	client := pb.NewPluginClient(conn)
	manifest, err := client.Configure(ctx, configToWire(config), grpc.MaxCallRecvMsgSize(maxFrameBytes))
	switch status.Code(err) {
	case codes.OK:
	case codes.Unimplemented:
		return nil, fmt.Errorf("it does not serve %s", pb.Plugin_ServiceDesc.ServiceName)
	default:
		return nil, errors.New(status.Convert(err).Message())
	}
	streamCtx, end := context.WithCancelCause(context.Background())
	stream, err := client.Exchange(streamCtx, grpc.MaxCallRecvMsgSize(maxFrameBytes))
	if err != nil {
		end(err)
		return nil, err
	}
	r := &Remote{
		Plugin: manifestFromWire(manifest), stream: streamCtx,
		queue: make(chan *pb.Call, queueLength), waiting: map[uint64]chan *pb.Answer{},
	}
	r.Inspect, r.Apply = r.handler(pb.Call_INSPECT), r.handler(pb.Call_APPLY)
	if len(r.ObserveWhen) > 0 {
		r.Observe = r.observe
	}
	r.Close = func() { end(errors.New("closed")) }
	go func() {
		end(sendBatches(streamCtx, r.queue, func(batch []*pb.Call) error { return stream.Send(&pb.Calls{Calls: batch}) }))
	}()
	go func() { end(r.receive(stream)) }()
	return r, nil
}

// Done is closed when the stream has ended.
func (r *Remote) Done() <-chan struct{} { return r.stream.Done() }

// Ping waits for a sign of life over the stream.
func (r *Remote) Ping(ctx context.Context) error {
	_, err := r.exchange(ctx, &pb.Call{Step: pb.Call_PING})
	return err
}

func (r *Remote) handler(step pb.Call_Step) Handler {
	return func(ctx context.Context, request *Request) (Result, error) {
		call, err := requestToWire(request)
		if err != nil {
			return Result{}, err
		}
		call.Step = step
		return r.ask(ctx, call)
	}
}

func (r *Remote) observe(ctx context.Context, event *Event) error {
	encoded, err := json.Marshal(event)
	if err == nil {
		_, err = r.ask(ctx, &pb.Call{Step: pb.Call_OBSERVE, Event: encoded})
	}
	return err
}

func (r *Remote) ask(ctx context.Context, call *pb.Call) (Result, error) {
	if deadline, ok := ctx.Deadline(); ok {
		call.TimeoutMicros = uint64(max(time.Until(deadline).Microseconds(), 1))
	}
	answer, err := r.exchange(ctx, call)
	if err != nil {
		return Result{}, err
	}
	return resultFromWire(answer)
}

func (r *Remote) exchange(ctx context.Context, call *pb.Call) (*pb.Answer, error) {
	answered := make(chan *pb.Answer, 1)
	r.mu.Lock()
	r.lastID++
	call.Id = r.lastID
	r.waiting[call.Id] = answered
	r.mu.Unlock()

	for queue := r.queue; ; {
		select {
		case queue <- call:
			queue = nil
		case answer := <-answered:
			return answer, nil
		case <-ctx.Done():
			r.forget(call.Id)
			return nil, ctx.Err()
		case <-r.stream.Done():
			r.forget(call.Id)
			return nil, fmt.Errorf("its stream has ended: %w", context.Cause(r.stream))
		}
	}
}

func (r *Remote) forget(id uint64) chan *pb.Answer {
	r.mu.Lock()
	defer r.mu.Unlock()
	answered := r.waiting[id]
	delete(r.waiting, id)
	return answered
}

func (r *Remote) receive(stream pb.Plugin_ExchangeClient) error {
	for {
		frame, err := stream.Recv()
		if err != nil {
			return err
		}
		for _, answer := range frame.Answers {
			if answered := r.forget(answer.Id); answered != nil {
				answered <- answer
			}
		}
	}
}
