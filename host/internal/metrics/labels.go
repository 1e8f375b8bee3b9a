package metrics

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	// other stands for each value that a label has no room for.
	other = "other"
	// maxLabelBytes is room for any URI that an operator would write.
	maxLabelBytes = 200
)

// label admits the first values that it is given, so that neither a plugin nor a server can add series without end.
type label struct {
	most     int
	admitted atomic.Pointer[map[string]string]
	adding   sync.Mutex
}

func newLabel(most int, known ...string) *label {
	l := &label{most: most}
	l.admitted.Store(&map[string]string{})
	for _, value := range known {
		l.of(value)
	}
	return l
}

func (l *label) of(value string) string {
	admitted := *l.admitted.Load()
	if text, found := admitted[value]; found {
		return text
	} else if len(admitted) >= l.most {
		return other
	}
	l.adding.Lock()
	defer l.adding.Unlock()
	if admitted = maps.Clone(*l.admitted.Load()); len(admitted) >= l.most {
		return other
	}
	value = strings.Clone(value)
	admitted[value] = labelText(value)
	l.admitted.Store(&admitted)
	return admitted[value]
}

// labelText makes text fit for a label, which must be UTF-8.
func labelText(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), maxLabelBytes)], "?")
}

// bareURI cuts off the headers, where an external LRF puts the caller's number and location.
func bareURI(uri string) string {
	bare, _, _ := strings.Cut(uri, "?")
	return bare
}
