package boundary

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/psap"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/sos"
)

var (
	errNoArea = errors.New("it has no polygon")
	// ErrOtherService is for a service that callers are not routed by, such as a responder.
	ErrOtherService = errors.New("its ServiceURN is not in the sos tree")
)

// entry is one feature of a file, with the value that it has for each field.
type entry struct {
	values   map[string]value
	geometry *geometry
	where    func() string
}

func (r *reader) boundary(f *entry) (*Boundary, error) {
	b := &Boundary{}
	var err error
	if b.Service, err = r.service(f); err != nil {
		return nil, err
	}
	if b.Region, err = f.geometry.region(); err != nil {
		return nil, err
	}
	if len(b.Region) == 0 {
		return nil, errNoArea
	}
	uri := f.values[uriField]
	if uri.text == "" {
		return nil, errors.New("it has no ServiceURI, the address of its PSAP; name the property that holds it in columns.boundaries, or join a table of URIs with mayday import")
	}
	if b.URI, err = psap.URI(uri.text); err != nil {
		return nil, fmt.Errorf("%s: %w", uri.property, err)
	}
	b.Name = cmp.Or(textfile.Tidy(f.values[nameField].text), b.URI)
	if b.Effective, err = r.time(f, effectiveField); err != nil {
		return nil, err
	}
	if b.Expire, err = r.time(f, expireField); err != nil {
		return nil, err
	}
	return b, nil
}

// tolerate makes a warning of a bad value whose property may mean something else.
func (r *reader) tolerate(f *entry, field string, err error) error {
	v := f.values[field]
	if v.rank < likelyRank {
		return fmt.Errorf("field %s: %w", v.property, err)
	}
	r.receipt.Tally(fmt.Sprintf("the property %.60q is read as %s, but a value does not fit and is left out", v.property, field),
		func() string { return fmt.Sprintf("%s: %v", f.where(), err) })
	return nil
}

func (r *reader) time(f *entry, field string) (time.Time, error) {
	t, err := ReadTime(f.values[field].text)
	if err != nil {
		err = r.tolerate(f, field, err)
	}
	return t, err
}

func (r *reader) service(f *entry) (sos.Service, error) {
	urn := f.values[serviceField].text
	if urn == "" {
		return sos.Any, nil
	}
	service, err := ReadService(urn)
	switch {
	case errors.Is(err, ErrOtherService):
		return "", err
	case err != nil:
		return sos.Any, r.tolerate(f, serviceField, err)
	case !service.IsRegistered():
		r.receipt.Tally(fmt.Sprintf("%.60s is not a registered service, so callers are unlikely to ask for it", service), f.where)
	case !strings.HasSuffix(strings.TrimSuffix(strings.ReplaceAll(strings.ToLower(strings.Trim(urn, "<>")), ":", "."), ".psap"), string(service)):
		r.receipt.Tally(fmt.Sprintf("%.60q is not a well-formed service, and is read as %s", urn, service), f.where)
	}
	return service, nil
}

// ReadService takes a URN, or its end such as sos.fire. It tells a service that callers are not routed by from a
// misspelt one.
func ReadService(urn string) (sos.Service, error) {
	service := cmp.Or(sos.ParseService(urn), sos.ParseService(sos.Service(urn).URN()))
	if service != "" && !service.IsTest() {
		return service, nil
	}
	_, name, _ := strings.Cut(strings.ToLower(urn), ":service:")
	tree, _, _ := strings.Cut(name, ".")
	if slices.Contains([]string{"test", "responder", "counseling", "servicelocator", "serviceagencylocator", "additionaldata"}, tree) {
		return "", ErrOtherService
	}
	return "", fmt.Errorf("%.80q is not a service URN such as urn:service:sos", urn)
}
