package lrf

import (
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	maxRequestBytes = 16 << 10
	// askedURLLife is the expiry that a PSAP is told for a URL that it asked for. The call's end comes first.
	askedURLLife = time.Hour
)

// ServeHTTP answers HELD: by reference number on any path (RFC 6155), and on a location URL (RFC 6753).
func (l *LRF) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store") // RFC 5985 §8
	w.Header().Set("X-Content-Type-Options", "nosniff")
	asker := l.authenticate(r)
	if asker == nil {
		w.Header()["Www-Authenticate"] = []string{`Bearer realm="lrf"`, `Basic realm="lrf"`}
		http.Error(w, "a PSAP's token or client certificate is needed", http.StatusUnauthorized)
		return
	}
	ticket, byURL := cutTicket(r.URL.Path)
	request, ok, err := read(w, r, byURL)
	if !ok {
		return
	}
	var response *locationResponse
	if err == nil && byURL {
		response, err = l.dereference(r.Context(), asker, ticket, request)
	} else if err == nil {
		response, err = l.lookUp(r.Context(), asker, request)
	}

	var refusal *heldError
	if err != nil && !errors.As(err, &refusal) {
		l.log.Error("a location query failed", "psap", asker.name, "error", err)
		refusal = errStore
	}
	outcome := "answered"
	if refusal != nil {
		outcome = refusal.code
	}
	l.log.Info("location query", "psap", asker.name, "outcome", outcome)

	switch {
	case byURL && refusal == errNoCall:
		http.Error(w, "no call of yours has this URL", http.StatusNotFound)
	case refusal != nil:
		send(w, heldMediaType, refusal.marshal()) // HELD's errors travel in HTTP 200.
	case r.Method == http.MethodGet && quality(r, pidf.MediaType) > quality(r, heldMediaType):
		send(w, pidf.MediaType, response.pidf)
	default:
		send(w, heldMediaType, response.marshal())
	}
}

// cutTicket allows any prefix, as a reverse proxy may or may not remove that of the public URL.
func cutTicket(path string) (ticket string, found bool) {
	slash := strings.LastIndexByte(path, '/') + 1
	return path[slash:], slash < len(path) && strings.HasSuffix(path[:slash], ticketPath)
}

// read returns the HELD request or a HELD error. If it has answered with an HTTP error, ok is false.
func read(w http.ResponseWriter, r *http.Request, byURL bool) (request locationRequest, ok bool, err error) {
	switch {
	case r.Method == http.MethodGet && byURL:
		return request, true, nil
	case r.Method != http.MethodPost:
		if w.Header().Set("Allow", http.MethodPost); byURL {
			w.Header().Set("Allow", "GET, POST")
		}
		http.Error(w, "POST a HELD locationRequest, or GET a location URL", http.StatusMethodNotAllowed)
		return request, false, nil
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBytes))
	if tooLarge := new(http.MaxBytesError); errors.As(err, &tooLarge) {
		http.Error(w, "a HELD request may have up to 16 KB", http.StatusRequestEntityTooLarge)
		return request, false, nil
	}
	// A body that broke off fails as XML.
	request, err = parseRequest(body)
	return request, true, err
}

func (l *LRF) dereference(ctx context.Context, asker *psap, ticket string, request locationRequest) (*locationResponse, error) {
	if request.hasDevice {
		return nil, errIdentifier // RFC 6753 §3
	}
	callKey, err := l.openTicket(ctx, ticket)
	caller, err := l.caller(ctx, asker, callKey, err)
	if err != nil {
		return nil, err
	}
	return l.answer(caller, request, reference{}, "")
}

func (l *LRF) lookUp(ctx context.Context, asker *psap, request locationRequest) (*locationResponse, error) {
	if len(request.references) == 0 {
		return nil, errNoIdentifier
	}
	for _, reference := range request.references {
		callKey, err := l.store.Owner(ctx, reference.number)
		caller, err := l.caller(ctx, asker, callKey, err)
		if errors.Is(err, errNoCall) {
			continue
		} else if err != nil {
			return nil, err
		}
		url := ""
		if slices.Contains(request.types, typeURI) {
			url = l.URL(callKey, askedURLLife)
		}
		return l.answer(caller, request, reference, url)
	}
	return nil, errNoCall
}

// caller continues a look-up that gave callKey and err. It returns only a call that the asker may see.
func (l *LRF) caller(ctx context.Context, asker *psap, callKey string, err error) (*Caller, error) {
	var caller *Caller
	if err == nil {
		caller, err = l.find(ctx, callKey)
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	if err != nil || caller == nil || caller.Private ||
		!slices.ContainsFunc(caller.PSAPs, func(uri string) bool { return l.byURI[identity(uri)] == asker }) {
		return nil, errNoCall
	}
	return caller, nil
}

// answer gives the forms that were asked for. Unless exact is set, another form is better than none (RFC 5985 §6.2).
func (l *LRF) answer(caller *Caller, request locationRequest, used reference, url string) (*locationResponse, error) {
	var place pidf.Location
	if caller.Place != nil {
		place = *caller.Place
	}
	has := map[string]bool{typeGeodetic: place.Shape != nil, typeCivic: len(place.Civic) > 0, typeURI: url != ""}
	known := has[typeGeodetic] || has[typeCivic]
	lacking := slices.ContainsFunc(request.types, func(name string) bool { return !has[name] })
	switch {
	case !known && (url == "" || lacking && request.exact):
		return nil, errNoPlace
	case lacking && request.exact:
		return nil, errWrongType
	case !lacking && len(request.types) > 0:
		if !slices.Contains(request.types, typeGeodetic) {
			place.Shape = nil
		}
		if !slices.Contains(request.types, typeCivic) {
			place.Civic = nil
		}
	}
	response := &locationResponse{url: url, used: used, expires: time.Now().Add(askedURLLife)}
	if place.Shape != nil || len(place.Civic) > 0 {
		origin := l.provider
		origin.Entity, origin.Time = used.number, caller.Time
		response.pidf = pidf.Marshal(place, origin)
	}
	return response, nil
}

// quality is the weight that the Accept header gives a media type by name.
func quality(r *http.Request, mediaType string) float64 {
	for item := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		if name, params, err := mime.ParseMediaType(item); err == nil && name == mediaType {
			if q, err := strconv.ParseFloat(params["q"], 64); err == nil {
				return q
			}
			return 1
		}
	}
	return 0
}

func send(w http.ResponseWriter, mediaType string, body []byte) {
	w.Header().Set("Content-Type", mediaType+";charset=utf-8")
	_, _ = w.Write(body) // The PSAP asks again if it misses the answer.
}
