package check

import (
	"context"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Trial is a call that is made up for the console. Each field is spelt as the flag of its name.
type Trial struct {
	Position string `json:"position"`
	Cell     string `json:"cell"`
	Access   string `json:"access"`
	Address  string `json:"address"`
	Caller   string `json:"caller"`
	Dial     string `json:"dial"`
}

// Invite returns the call's INVITE, and adds its caller to what is known.
func (t Trial) Invite(ctx context.Context, h *host.Host, known *host.Context) (*sipmsg.Message, error) {
	s := sketch{position: t.Position, cell: t.Cell, access: t.Access, address: t.Address, caller: t.Caller, dial: t.Dial}
	invites, err := s.invites(known)
	if err != nil {
		return nil, err
	}
	return onKnownCell(ctx, h, invites, *known), nil
}
