package sdktest

import (
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"testing"
)

type Harness struct {
	_ int
}

func (*Harness) Inspect(request sdk.Request) sdk.Result                  { panic(0) }
func (*Harness) Apply(request sdk.Request) (sdk.Result, *sipmsg.Message) { panic(0) }

func Message(t testing.TB, text string) *sipmsg.Message { panic(0) }

func Start(t testing.TB, factory sdk.Factory, config sdk.Config) *Harness { panic(0) }
