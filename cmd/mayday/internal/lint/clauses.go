package lint

import "fmt"

const (
	clauseAccept       = "TS 24.229 §5.1.3.1"
	clauseRegister     = "TS 24.229 §5.1.6.2"
	clauseUnregistered = "TS 24.229 §5.1.6.8.2"
	clauseUpdate       = "TS 24.229 §5.1.6.10"
	clauseRequested    = "TS 24.229 §5.1.6.12.3"
	clauseUnrequested  = "TS 24.229 §5.1.6.12"
)

// items gives the number that each shared requirement has in one clause.
type items struct {
	clause                                                             string
	uri, to, from, preferred, contact, access, location, routing, none int
	discovery                                                          int
}

var inviteItems = map[Registration]items{
	None: {clause: clauseUnregistered,
		from: 1, uri: 2, to: 3, access: 4, preferred: 5, contact: 6, location: 8, routing: 9, none: 10, discovery: 11},
	Emergency: {clause: "TS 24.229 §5.1.6.8.3",
		from: 1, uri: 2, to: 3, access: 4, preferred: 5, location: 7, routing: 8, none: 9, discovery: 10},
	Normal: {clause: "TS 24.229 §5.1.6.8.4",
		uri: 1, to: 2, from: 3, access: 4, preferred: 5, location: 6, routing: 7, none: 8, contact: 9, discovery: 10},
}

var updateItems = items{clause: clauseUpdate, access: 1, location: 2, routing: 3, none: 4, contact: 5}

func (i items) cite(item int) string { return fmt.Sprintf("%s item %d", i.clause, item) }
