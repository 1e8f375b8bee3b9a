package console

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/mayday/mayday/internal/config"
)

// maxText bounds what is searched for.
const maxText = 300

// badInput is the asker's fault.
type badInput struct{ error }

func checkText(text string) error {
	if len(text) > maxText {
		return badInput{fmt.Errorf("the text to search for is longer than %d bytes", maxText)}
	}
	return nil
}

func get[Answer any](work func(context.Context) (Answer, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		answer, err := work(r.Context())
		var encoded []byte
		if err == nil {
			encoded, err = json.Marshal(answer)
		}
		if _, isBad := errors.AsType[badInput](err); isBad {
			http.Error(w, err.Error(), http.StatusBadRequest)
		} else if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		} else {
			w.Header().Set("Content-Type", "application/json")
			_, _ = w.Write(encoded) // the browser has gone
		}
	}
}

// post takes its question from the body, which keeps callers' numbers out of any log of URLs.
func post[Question, Answer any](work func(context.Context, Question) (Answer, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var question Question
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, config.MaxMessageBytes)).Decode(&question)
		if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
			http.Error(w, fmt.Sprintf("the message is longer than %d MiB", config.MaxMessageBytes>>20), http.StatusRequestEntityTooLarge)
		} else if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		} else {
			get(func(ctx context.Context) (Answer, error) { return work(ctx, question) })(w, r)
		}
	}
}
