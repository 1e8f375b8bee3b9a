package host

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// maxAnswers is the most bytes in one batch.
const maxAnswers = 1 << 20

var errNoAnswer = errors.New("it is not a verdict's id, a dot and a 2xx in base64url")

// answers takes a batch of 2xx responses that a proxy has relayed without asking.
func (a *api) answers(w http.ResponseWriter, r *http.Request) {
	batch, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxAnswers))
	for i, answer := range strings.Fields(string(batch)) {
		if wrong := a.takeAnswer(answer); wrong != nil && err == nil {
			err = fmt.Errorf("answer %d: %w", i+1, wrong)
		}
	}
	if err != nil {
		http.Error(w, "body: "+err.Error(), http.StatusBadRequest)
		return
	}
	write(w, http.StatusOK, "text/plain", []byte("ok\n"))
}

// takeAnswer skips one whose hunt is over or another host's, as the proxy tells each more than once.
func (a *api) takeAnswer(answer string) error {
	id, encoded, found := strings.Cut(answer, ".")
	if !found {
		return errNoAnswer
	}
	hunt := a.hunts.Find(id)
	if hunt == nil {
		return nil
	}
	raw, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if err != nil {
		return errNoAnswer
	}
	response, err := sipmsg.Parse(raw)
	if err != nil || response.Status/100 != 2 {
		return errNoAnswer
	}
	hunt.Answered(response)
	return nil
}
