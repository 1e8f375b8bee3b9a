package survey

import (
	"context"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

const (
	CellOutside   Kind = "cell_outside"
	CellStraddles Kind = "cell_straddles"
	Gap           Kind = "gap"
	Overlap       Kind = "overlap"
)

type Boundary struct {
	Name     string
	Service  sos.Service
	URI      string
	Polygons [][][][2]float64
}

type Finding struct {
	Kind     Kind
	Service  sos.Service
	Names    []string
	Text     string
	Position pidf.Position
}

type Kind string

type Report struct {
	Boundaries []Boundary
	Findings   []Finding
}

func Run(ctx context.Context, config sdk.Config) (*Report, error) { panic(0) }
