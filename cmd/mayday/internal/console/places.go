package console

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"math"
	"net/http"
	"strings"
	"unicode"

	"github.com/mayday/mayday/plugins/location/survey"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	// maxCells is as many as a map can tell apart.
	maxCells = 3000
	// A search for subscribers needs leastPersonal letters or digits and gives maxFound rows, so that none shows by chance.
	maxFound      = 8
	leastPersonal = 3
)

func (c *console) coverage(w http.ResponseWriter, r *http.Request) {
	gzipped, err := c.atlas.surveyed(r.Context())
	var body io.Reader = bytes.NewReader(gzipped)
	takesGzip := strings.Contains(r.Header.Get("Accept-Encoding"), "gzip")
	if err == nil && !takesGzip {
		body, err = gzip.NewReader(body)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	if takesGzip {
		w.Header().Set("Content-Encoding", "gzip")
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.Copy(w, body) // the browser has gone
}

type sight struct {
	SouthWest pidf.Position `json:"south_west"`
	NorthEast pidf.Position `json:"north_east"`
}

type cellsAnswer struct {
	// Cells is empty if there are too many.
	Cells []survey.Entry `json:"cells"`
	Count int            `json:"count"`
}

func (c *console) cells(_ context.Context, s sight) (answer cellsAnswer, err error) {
	if max(math.Abs(s.SouthWest.Lat), math.Abs(s.NorthEast.Lat)) > 90 || max(math.Abs(s.SouthWest.Lon), math.Abs(s.NorthEast.Lon)) > 1e4 {
		return answer, badInput{errors.New("the corners are not on Earth")}
	}
	err = c.atlas.read(func(tables *survey.Atlas) error {
		answer.Cells, answer.Count = tables.Cells(s.SouthWest, s.NorthEast, maxCells)
		return nil
	})
	return answer, err
}

type search struct {
	Text string `json:"text"`
}

type searchAnswer struct {
	Found []survey.Entry `json:"found"`
	// Redacted tells that subscribers and lines were not searched.
	Redacted bool `json:"redacted"`
}

// search finds no subscriber for an operator who keeps identities or positions out of the record.
func (c *console) search(_ context.Context, s search) (answer searchAnswer, err error) {
	if err := checkText(s.Text); err != nil {
		return answer, err
	}
	telling := 0
	for _, r := range s.Text {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			telling++
		}
	}
	answer.Redacted = len(c.window.Loaded().Config.Record.Redact) > 0
	err = c.atlas.read(func(tables *survey.Atlas) (err error) {
		if answer.Found = nil; telling >= leastPersonal && !answer.Redacted {
			answer.Found, err = tables.FindSubscribers(s.Text, maxFound)
		}
		answer.Found = append(answer.Found, tables.FindCells(s.Text, maxFound)...)
		return err
	})
	return answer, err
}
