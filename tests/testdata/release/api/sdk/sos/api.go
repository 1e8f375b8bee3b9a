package sos

const (
	Any  Service = "sos"
	ICSI         = "urn:urn-7:3gpp-service.ims.icsi.emergency"
)

type Match struct {
	Service    Service
	Recognised bool
	Test       bool
	Number     string
	Partner    bool
}

type Numbers struct {
	Local    map[string]Service
	Partners map[string]Service
}

func (Numbers) Match(uri string) *Match { panic(0) }
func (Numbers) All() []string           { panic(0) }

func ParseService(uri string) Service { panic(0) }

type Service string

func (Service) URN() string     { panic(0) }
func (Service) IsTest() bool    { panic(0) }
func (Service) Parent() Service { panic(0) }
