package sdk

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	pb "github.com/mayday/mayday/sdk/internal/pluginpb"
)

// The fixture is what `protoc -o` made of the first release's plugin.proto.
func TestTheProtocolHasAllThatTheFirstReleaseHad(t *testing.T) {
	encoded, err := os.ReadFile("testdata/release-plugin.binpb")
	require.NoError(t, err)
	var release descriptorpb.FileDescriptorSet
	require.NoError(t, proto.Unmarshal(encoded, &release))
	was, is := declarations("", release.File[0].ProtoReflect()), declarations("", protodesc.ToFileDescriptorProto(pb.File_plugin_proto).ProtoReflect())
	require.Contains(t, was, "/plugin.proto/Call/Step/APPLY number=2")
	assert.Subset(t, is, was)
}

// declarations lists each property of each thing that a descriptor declares.
func declarations(path string, m protoreflect.Message) (list []string) {
	name := m.Descriptor().Fields().ByName("name")
	if name == nil {
		return nil
	}
	path += "/" + m.Get(name).String()
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Message() == nil && !field.IsList():
			list = append(list, path+" "+string(field.Name())+"="+value.String())
		case field.Message() != nil && field.IsList():
			for i := range value.List().Len() {
				list = append(list, declarations(path, value.List().Get(i).Message())...)
			}
		}
		return true
	})
	return list
}
