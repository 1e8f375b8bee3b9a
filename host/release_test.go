package host_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// serveAsTheRelease is a plugin that knows only the first release's protocol. It dies of a step that is new to it.
func serveAsTheRelease() {
	var set descriptorpb.FileDescriptorSet
	must(0, proto.Unmarshal(must(os.ReadFile("../sdk/testdata/release-plugin.binpb")), &set))
	messages := must(protodesc.NewFile(set.File[0], nil)).Messages()
	message := func(name protoreflect.Name, text string) *dynamicpb.Message {
		m := dynamicpb.NewMessage(messages.ByName(name))
		return must(m, protojson.Unmarshal([]byte(text), m))
	}
	get := func(m protoreflect.Message, name protoreflect.Name) protoreflect.Value {
		return m.Get(m.Descriptor().Fields().ByName(name))
	}
	answers := []string{"", `, "wantApply": true`, `, "edits": [{"op": "ADD_HEADER", "name": "U3ViamVjdA==", "value": "b2xk"}]`} // Subject: old
	handle := func(_ any, stream grpc.ServerStream) error {
		if method, _ := grpc.MethodFromServerStream(stream); method == "/mayday.plugin.v1.Plugin/Configure" {
			must(0, stream.RecvMsg(message("Config", "{}")))
			return stream.SendMsg(message("Manifest", `{"inspectWhen": [{"all": ["INITIAL"]}], "applyWhen": [{"all": ["REQUESTED"]}]}`))
		} else if method != "/mayday.plugin.v1.Plugin/Exchange" {
			return fmt.Errorf("no method %s", method)
		}
		for frame := message("Calls", "{}"); stream.RecvMsg(frame) == nil; {
			for calls, i := get(frame, "calls").List(), 0; i < calls.Len(); i++ {
				call := calls.Get(i).Message()
				_ = stream.SendMsg(message("Answers", fmt.Sprintf(`{"answers": [{"id": %v%s}]}`, get(call, "id"), answers[get(call, "step").Enum()])))
			}
		}
		os.Exit(0)
		return nil
	}
	listener := must(net.Listen("unix", filepath.Join(os.Getenv("PLUGIN_UNIX_SOCKET_DIR"), "socket")))
	fmt.Printf("1|1|unix|%s|grpc\n", listener.Addr())
	must(0, grpc.NewServer(grpc.UnknownServiceHandler(handle)).Serve(listener))
}

func TestAPluginOfTheFirstReleaseWorksBesideAnObserver(t *testing.T) {
	o, seen := observed(t, external("old", "release", ""))
	for range 2 {
		first, v := o.answered()
		assert.Empty(t, v.Degraded)
		assert.Equal(t, "old", parse(t, v.Result(first.Bytes())).Get("Subject"))
		seen.expect("decided", "attempted "+west, "answered "+west)
	}
	assert.Zero(t, o.plugin("old").Restarts)
}
