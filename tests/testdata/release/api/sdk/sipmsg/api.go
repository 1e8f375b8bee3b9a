package sipmsg

type Address struct {
	Display string
	URI     string
	Params  Params
}

func (Address) String() string { panic(0) }

func CutParams(text string) (string, Params) { panic(0) }

type Header struct {
	Name  string
	Value string
	_     int
}

func (Header) Is(name string) bool { panic(0) }
func (Header) FullName() string    { panic(0) }
func (Header) String() string      { panic(0) }

type Headers []Header

func (Headers) Has(name string) bool                 { panic(0) }
func (Headers) Get(name string) string               { panic(0) }
func (Headers) Values(name string) []string          { panic(0) }
func (Headers) List(name string) []string            { panic(0) }
func (Headers) Lists(name string, token string) bool { panic(0) }
func (Headers) Addresses(name string) []Address      { panic(0) }

func IsSafeURI(text string) bool { panic(0) }

func IsToken(text string) bool { panic(0) }

type Message struct {
	Method string
	URI    string
	Status int
	Reason string
	Headers
	Body      []byte
	Truncated bool
	_         []int
}

func (*Message) Parts() []Part                                        { panic(0) }
func (*Message) SetBody(contentType string, body []byte)              { panic(0) }
func (*Message) RemoveParts(match func(Part) bool)                    { panic(0) }
func (*Message) AddPart(part Part)                                    { panic(0) }
func (*Message) IsRequest() bool                                      { panic(0) }
func (*Message) CSeq() (number uint32, method string)                 { panic(0) }
func (*Message) Tag(header string) string                             { panic(0) }
func (*Message) AsksPrivacy() bool                                    { panic(0) }
func (*Message) Bytes() []byte                                        { panic(0) }
func (*Message) Clone() *Message                                      { panic(0) }
func (*Message) SetURI(uri string)                                    { panic(0) }
func (*Message) Add(name string, value string)                        { panic(0) }
func (*Message) Set(name string, value string)                        { panic(0) }
func (*Message) Remove(name string)                                   { panic(0) }
func (*Message) Reply(status int, reason string, tag string) *Message { panic(0) }

func NewHeader(name string, value string) Header { panic(0) }

type Param struct {
	Name string
	Raw  string
}

type Params []Param

func (Params) Has(name string) bool                  { panic(0) }
func (Params) Get(name string) string                { panic(0) }
func (Params) Without(names ...string) Params        { panic(0) }
func (Params) With(name string, value string) Params { panic(0) }
func (Params) String() string                        { panic(0) }

func Parse(raw []byte) (*Message, error) { panic(0) }

func ParseAddress(text string) Address { panic(0) }

func ParseParams(text string) Params { panic(0) }

func ParseSaved(data []byte) (*Message, error) { panic(0) }

func ParseURI(text string) URI { panic(0) }

type Part struct {
	Headers
	Content []byte
}

func (Part) MediaType() string { panic(0) }
func (Part) ID() string        { panic(0) }
func (Part) Decoded() []byte   { panic(0) }

func Quote(text string) string { panic(0) }

func Split(text string, separator byte) []string { panic(0) }

type URI struct {
	Scheme  string
	User    string
	Host    string
	Port    string
	Params  Params
	Headers string
}

func (URI) String() string   { panic(0) }
func (URI) Number() string   { panic(0) }
func (URI) Identity() string { panic(0) }

func Unescape(text string) string { panic(0) }

func Unquote(text string) string { panic(0) }
