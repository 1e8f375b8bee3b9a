package sdk

import (
	"context"
	"encoding/json"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
	"google.golang.org/grpc"
	"log/slog"
	"time"
)

const (
	AlternativeService    Action            = "alternative_service"
	AsECSCF               Traits            = 512
	AsPCSCF               Traits            = 256
	AsSCSCF               Traits            = 1024
	CookieKey                               = "MAYDAY_PLUGIN"
	CookieValue                             = "emergency-calls"
	ECSCF                 Role              = "ecscf"
	Emergency             Traits            = 32
	EmergencyRegistration Traits            = 128
	Failed                Traits            = 67108864
	Forwarded             Traits            = 8192
	HopBGCF               Hop               = "bgcf"
	HopECSCF              Hop               = "ecscf"
	HopIBCF               Hop               = "ibcf"
	HopPSAP               Hop               = "psap"
	Identified            Traits            = 4096
	InDialog              Traits            = 4
	Initial               Traits            = 2
	Marked                Traits            = 1048576
	Numbered              Traits            = 2097152
	PCSCF                 Role              = "pcscf"
	Pass                  Action            = "pass"
	Private               Traits            = 524288
	ProtocolVersion                         = 1
	Redirected            Traits            = 16384
	RegistrationEmergency RegistrationState = "emergency"
	RegistrationNone      RegistrationState = "none"
	RegistrationNormal    RegistrationState = "normal"
	Reject                Action            = "reject"
	Requested             Traits            = 33554432
	Response              Traits            = 8
	Route                 Action            = "route"
	SCSCF                 Role              = "scscf"
	Saved                 Traits            = 16777216
	Standalone            Role              = "standalone"
	TakesPublish          Traits            = 8388608
	Timed                 Traits            = 4194304
	ToCaller              Traits            = 16
	Trusted               Traits            = 2048
	Undetected            Traits            = 64
	ViaBGCF               Traits            = 65536
	ViaECSCF              Traits            = 262144
	ViaIBCF               Traits            = 131072
	ViaPSAP               Traits            = 32768
)

type Access struct {
	Type            string
	PLMN            string
	Cell            string
	Line            string
	NetworkProvided bool
}

type Action string

func AddHeader(name string, value string) Edit { panic(0) }

func AddPart(mediaType string, id string, content []byte) Edit { panic(0) }

func Anonymize(name string) Edit { panic(0) }

type Attempt struct {
	Source  string
	Outcome string
	Detail  string
}

type Config struct {
	File        string
	Settings    []byte
	Network     Network
	Log         *slog.Logger
	SnapshotDir string
}

func (Config) Path(path string) string     { panic(0) }
func (Config) Decode(settings any) error   { panic(0) }
func (Config) Snapshot(path string) string { panic(0) }

func Connect(ctx context.Context, conn grpc.ClientConnInterface, config Config) (*Remote, error) {
	panic(0)
}

type Context struct {
	Role         Role
	Registration RegistrationState
	Roaming      *bool
	Identities   []string
	Trusted      bool
	Source       string
	Time         time.Time
	Offline      bool
	LocationURL  string
}

type Decision struct {
	Action              Action
	Rule                string
	Reason              string
	Status              int
	Allow               []string
	Targets             []Target
	Privacy             bool
	CallbackNumber      bool
	SessionExpires      int
	TakePublish         bool
	Callback            bool
	AssertService       bool
	ResourcePriority    string
	NENAIdentifiers     bool
	RegistrationExpires int
	Warnings            []string
}

func (*Decision) Withholds(target Target) bool { panic(0) }

type Edit struct {
	_ []int
}

func (Edit) For(target int) Edit                       { panic(0) }
func (Edit) Check(message *sipmsg.Message) error       { panic(0) }
func (Edit) Apply(message *sipmsg.Message, target int) { panic(0) }

type Factory func(ctx context.Context, config Config) (*Plugin, error)

type Facts struct {
	Emergency    *sos.Match
	Callback     bool
	Registration *Registration
	Access       *Access
	Location     *Location
	Custom       map[string]json.RawMessage
}

func (*Facts) SetCustom(name string, value any) error { panic(0) }

type Filter struct {
	All        Traits
	None       Traits
	Methods    []string
	Headers    []string
	Containing string
}

func (*Filter) Matches(message *sipmsg.Message, traits Traits) bool { panic(0) }

type Handler func(ctx context.Context, request *Request) (Result, error)

type Hop string

type Location struct {
	Source string
	Place  *pidf.Location
	PSAPs  []PSAP
	Tried  []Attempt
}

type Network struct {
	Name    string
	PathURI string
	Numbers sos.Numbers
}

type PSAP struct {
	URI     string
	Name    string
	Service sos.Service
	By      string
	Overlap float64
}

type Plugin struct {
	Inspect     Handler
	InspectWhen []Filter
	Apply       Handler
	ApplyWhen   []Filter
	Standing    []Standing
	Waits       bool
	Close       func()
}

func Register(registrar grpc.ServiceRegistrar, factory Factory, log *slog.Logger) { panic(0) }

type Registration struct {
	Kind    string
	Marker  string
	Expires int
}

type RegistrationState string

type Remote struct {
	Plugin
	_ []int
}

func (*Remote) Done() <-chan struct{}          { panic(0) }
func (*Remote) Ping(ctx context.Context) error { panic(0) }

func RemoveHeader(name string) Edit { panic(0) }

func RemoveParts(mediaType string) Edit { panic(0) }

func RemovePartsContaining(text string) Edit { panic(0) }

type Reply struct {
	Status  int
	Reason  string
	Headers sipmsg.Headers
	Body    []byte
}

type Request struct {
	Message  *sipmsg.Message
	Context  Context
	Traits   Traits
	Facts    Facts
	Decision Decision
	State    []byte
}

type Result struct {
	Facts     Facts
	WantApply bool
	Edits     []Edit
	Reply     *Reply
	State     []byte
	Warnings  []string
}

type Role string

func Serve(factory Factory) { panic(0) }

func SetHeader(name string, value string) Edit { panic(0) }

func SetURI(uri string) Edit { panic(0) }

type Standing struct {
	When  Filter
	Edits []Edit
}

type Target struct {
	URI       string
	Hop       Hop
	Reference string
}

type Traits uint64

func (Traits) Has(traits Traits) bool { panic(0) }
