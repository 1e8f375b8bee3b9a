package host

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/steer"
)

// query is what a proxy says beside the message.
type query struct {
	known Context
	wait  time.Duration
	// hunt is newHunt, a verdict's id or "". branch is -1 if it is not given.
	hunt          string
	branch, ended int
	news          steer.News
	// answer is the 2xx that began the message's dialog, which the host may not have had yet.
	answer string
}

var errNoStatus = errors.New("the value is not a number from 0 to 699")

// readQuery skips keys that it does not know, so that a newer bridge can use an older host.
// It splits the query itself, as net/url refuses the semicolons that identities have.
func readQuery(text string) (query, error) {
	q := query{branch: -1}
	for pair := range strings.SplitSeq(text, "&") {
		key, value, _ := strings.Cut(pair, "=")
		value, err := url.QueryUnescape(value)
		if err == nil && value != "" {
			err = q.set(key, value)
		}
		if errors.Is(err, errBadIdentity) {
			q.known.warnings = append(q.known.warnings, "an identity from the proxy is not a URI, and was left out")
		} else if err != nil && !errors.Is(err, errUnknownKey) {
			return q, fmt.Errorf("%.40s: %w", key, err)
		}
	}
	return q, nil
}

func (q *query) set(key, value string) error {
	if known, err := q.setHunt(key, value); known {
		return err
	}
	if key != "wait" {
		return q.known.set(key, value)
	}
	millis, err := strconv.ParseUint(value, 10, 16)
	if q.wait = time.Duration(millis) * time.Millisecond; err != nil {
		return fmt.Errorf("%.20q is not a number of milliseconds", value)
	}
	return nil
}

// setHunt reads one of the keys that concern a hunt, and tells whether it is one.
func (q *query) setHunt(key, value string) (known bool, err error) {
	flag := func(to *bool) {
		var parsed *bool
		if parsed, err = parseBool(value); err == nil {
			*to = *parsed
		}
	}
	number := func(to *int) {
		if *to, err = strconv.Atoi(value); err != nil || *to < 0 || *to > 699 {
			err = errNoStatus
		}
	}
	switch key {
	case "hunt":
		q.hunt = value
	case "answer":
		q.answer = value
	case "branch":
		number(&q.branch)
	case "ended":
		number(&q.ended)
	case "idle":
		number(&q.news.Idle)
	case "unsent":
		flag(&q.news.Unsent)
	case "last":
		flag(&q.news.Last)
	case "cancelled":
		flag(&q.news.Cancelled)
	default:
		return false, nil
	}
	return true, err
}
