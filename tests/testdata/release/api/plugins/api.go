package plugins

import (
	"github.com/mayday/mayday/sdk"
)

func Bundled() map[string]sdk.Factory { panic(0) }
