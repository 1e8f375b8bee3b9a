package emergencydetect

import (
	"context"
	"github.com/mayday/mayday/sdk"
)

func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) { panic(0) }
