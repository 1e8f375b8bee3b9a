package rig

// Connect has the callee answer the INVITE, and returns it once the caller's ACK has arrived.
func Connect(call *Call, callee *Peer) *Received {
	invite := callee.Expect("INVITE", call)
	invite.Reply(200, Audio)
	call.Expect(200)
	callee.Expect("ACK", call)
	return invite
}

// Exchange sends a request in a dialog and has it accepted. It returns both messages as they arrived.
func Exchange(from *Call, to *Peer, method string, content, answer Content) (request, response *Received) {
	from.Send(method, content)
	request = to.Expect(method, from)
	request.Reply(200, answer)
	return request, from.Expect(200)
}

// HangUp has a BYE accepted, and returns it as it arrived.
func HangUp(from *Call, to *Peer) *Received {
	bye, _ := Exchange(from, to, "BYE", Content{}, Content{})
	return bye
}
