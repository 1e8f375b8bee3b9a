package sdk

//go:generate protoc -I proto --go_out=.. --go_opt=module=github.com/mayday/mayday --go-grpc_out=.. --go-grpc_opt=module=github.com/mayday/mayday plugin.proto

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"strings"
	"time"

	pb "github.com/mayday/mayday/sdk/internal/pluginpb"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// This file converts between the SDK's types and the protocol's.

func each[From, To any](items []From, convert func(From) To) []To {
	if len(items) == 0 {
		return nil
	}
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

func retype[To, From ~string](table map[string]From) map[string]To {
	converted := make(map[string]To, len(table))
	for key, value := range table {
		converted[key] = To(value)
	}
	return converted
}

// validText makes text fit for a protobuf string: one bad byte would end the stream.
func validText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

func configToWire(c Config) *pb.Config {
	return &pb.Config{
		File: c.File, Settings: c.Settings, SnapshotDir: c.SnapshotDir, StateDir: c.StateDir,
		NetworkName: c.Network.Name, PathUri: c.Network.PathURI,
		LocalNumbers:   retype[string](c.Network.Numbers.Local),
		PartnerNumbers: retype[string](c.Network.Numbers.Partners),
		NumberPrefixes: c.Network.Numbers.Prefixes,
		ContactUri:     c.Network.ContactURI, Language: c.Network.Language, NenaIdentifiers: c.Network.NENAIdentifiers,
	}
}

func configFromWire(c *pb.Config) Config {
	return Config{File: c.File, Settings: c.Settings, SnapshotDir: c.SnapshotDir, StateDir: c.StateDir, Network: Network{
		Name: c.NetworkName, PathURI: c.PathUri, ContactURI: c.ContactUri, Language: c.Language, NENAIdentifiers: c.NenaIdentifiers,
		Numbers: sos.Numbers{
			Local: retype[sos.Service](c.LocalNumbers), Partners: retype[sos.Service](c.PartnerNumbers), Prefixes: c.NumberPrefixes,
		},
	}}
}

func traitsToWire(t Traits) []pb.Trait {
	list := make([]pb.Trait, 0, bits.OnesCount64(uint64(t)))
	for ; t != 0; t &= t - 1 {
		list = append(list, pb.Trait(bits.TrailingZeros64(uint64(t))))
	}
	return list
}

func traitsFromWire(list []pb.Trait) (t Traits) {
	for _, trait := range list {
		t |= 1 << min(uint32(trait), 63)
	}
	return t
}

func filterToWire(f Filter) *pb.Filter {
	return &pb.Filter{
		All: traitsToWire(f.All), None: traitsToWire(f.None),
		Methods: f.Methods, Headers: f.Headers, Containing: f.Containing,
	}
}

func filterFromWire(f *pb.Filter) Filter {
	return Filter{
		All: traitsFromWire(f.GetAll()), None: traitsFromWire(f.GetNone()),
		Methods: f.GetMethods(), Headers: f.GetHeaders(), Containing: f.GetContaining(),
	}
}

func editToWire(e Edit) *pb.Edit {
	return &pb.Edit{Op: e.op, Name: []byte(e.name), Value: []byte(e.value), Content: e.content, Target: e.target}
}

func editFromWire(e *pb.Edit) Edit {
	return Edit{op: e.Op, name: string(e.Name), value: string(e.Value), content: e.Content, target: e.Target}
}

func manifestToWire(p *Plugin) *pb.Manifest {
	var observed []string
	for _, kind := range eventKinds {
		if p.Observes(kind) {
			observed = append(observed, string(kind))
		}
	}
	return &pb.Manifest{
		InspectWhen: each(p.InspectWhen, filterToWire), ApplyWhen: each(p.ApplyWhen, filterToWire), Waits: p.Waits,
		Psaps: each(p.PSAPs, validText), PsapNames: each(p.PSAPNames, validText), OtherPsaps: p.OtherPSAPs,
		Sites: each(p.Sites, validText), SitesNamed: each(p.SitesNamed, validText),
		Data: each(p.Data, datasetToWire), Warnings: each(p.Warnings, validText), ObserveWhen: observed,
		Standing: each(p.Standing, func(s Standing) *pb.Standing {
			return &pb.Standing{When: filterToWire(s.When), Edits: each(s.Edits, editToWire)}
		}),
	}
}

func manifestFromWire(m *pb.Manifest) Plugin {
	return Plugin{
		InspectWhen: each(m.InspectWhen, filterFromWire), ApplyWhen: each(m.ApplyWhen, filterFromWire), Waits: m.Waits,
		PSAPs: m.Psaps, PSAPNames: m.PsapNames, OtherPSAPs: m.OtherPsaps, Sites: m.Sites, SitesNamed: m.SitesNamed,
		Data: each(m.Data, datasetFromWire), Warnings: m.Warnings,
		ObserveWhen: each(m.ObserveWhen, func(kind string) EventKind { return EventKind(kind) }),
		Standing: each(m.Standing, func(s *pb.Standing) Standing {
			return Standing{When: filterFromWire(s.When), Edits: each(s.Edits, editFromWire)}
		}),
	}
}

func datasetToWire(d Dataset) *pb.Dataset {
	seconds := func(t time.Time) int64 {
		if t.IsZero() {
			return 0
		}
		return t.Unix()
	}
	return &pb.Dataset{
		Kind: validText(d.Kind), File: validText(d.File), Count: uint64(max(d.Count, 0)),
		ModifiedUnixSeconds: seconds(d.Modified), ExpiresUnixSeconds: seconds(d.Expires),
		Incomplete: validText(d.Incomplete), Details: each(d.Details, validText),
	}
}

func datasetFromWire(d *pb.Dataset) Dataset {
	at := func(seconds int64) time.Time {
		if seconds == 0 {
			return time.Time{}
		}
		return time.Unix(seconds, 0).UTC()
	}
	return Dataset{
		Kind: d.Kind, File: d.File, Count: int(d.Count),
		Modified: at(d.ModifiedUnixSeconds), Expires: at(d.ExpiresUnixSeconds),
		Incomplete: d.Incomplete, Details: d.Details,
	}
}

func factsToWire(f *Facts) ([]byte, error) {
	encoded, err := json.Marshal(f)
	if string(encoded) == "{}" {
		return nil, nil
	}
	return encoded, err
}

func documentFromWire(what string, encoded []byte, into any) error {
	if len(encoded) == 0 {
		return nil
	}
	if err := json.Unmarshal(encoded, into); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

func requestToWire(r *Request) (*pb.Call, error) {
	c := &r.Context
	call := &pb.Call{
		Message: r.Message.Bytes(), Traits: traitsToWire(r.Traits), State: r.State,
		Context: &pb.Context{
			Role: string(c.Role), Registration: string(c.Registration), Roaming: c.Roaming,
			Identities: each(c.Identities, validText), Trusted: c.Trusted, Source: validText(c.Source),
			UnixNanos: c.Time.UnixNano(), Offline: c.Offline, LocationUrl: c.LocationURL,
		},
	}
	var err error
	if call.Facts, err = factsToWire(&r.Facts); err == nil && r.Decision.Action != "" {
		call.Decision, err = json.Marshal(&r.Decision)
	}
	return call, err
}

func requestFromWire(call *pb.Call) (*Request, error) {
	message, err := sipmsg.Parse(call.Message)
	if err != nil {
		return nil, err
	}
	c := call.Context
	if c == nil {
		return nil, errors.New("the call has no context")
	}
	r := &Request{
		Message: message, Traits: traitsFromWire(call.Traits), State: call.State,
		Context: Context{
			Role: Role(c.Role), Registration: RegistrationState(c.Registration), Roaming: c.Roaming,
			Identities: c.Identities, Trusted: c.Trusted, Source: c.Source,
			Time: time.Unix(0, c.UnixNanos), Offline: c.Offline, LocationURL: c.LocationUrl,
		},
	}
	return r, errors.Join(documentFromWire("facts", call.Facts, &r.Facts), documentFromWire("decision", call.Decision, &r.Decision))
}

func resultToWire(r *Result) (*pb.Answer, error) {
	facts, err := factsToWire(&r.Facts)
	answer := &pb.Answer{
		Facts: facts, WantApply: r.WantApply, Edits: each(r.Edits, editToWire), State: r.State,
		Warnings: each(r.Warnings, validText),
	}
	if r.Reply != nil {
		answer.Reply = &pb.Reply{
			Status: uint32(r.Reply.Status), Reason: validText(r.Reply.Reason), Body: r.Reply.Body,
			Headers: each(r.Reply.Headers, func(h sipmsg.Header) *pb.Header {
				return &pb.Header{Name: validText(h.Name), Value: []byte(h.Value)}
			}),
		}
	}
	return answer, err
}

func resultFromWire(a *pb.Answer) (Result, error) {
	if a.Error != "" {
		return Result{}, errors.New(a.Error)
	}
	r := Result{WantApply: a.WantApply, Edits: each(a.Edits, editFromWire), State: a.State, Warnings: a.Warnings}
	if a.Reply != nil {
		r.Reply = &Reply{
			Status: int(a.Reply.Status), Reason: a.Reply.Reason, Body: a.Reply.Body,
			Headers: each(a.Reply.Headers, func(h *pb.Header) sipmsg.Header { return sipmsg.NewHeader(h.Name, string(h.Value)) }),
		}
	}
	err := documentFromWire("facts", a.Facts, &r.Facts)
	return r, err
}
