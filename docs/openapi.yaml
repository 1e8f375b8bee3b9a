openapi: 3.0.3
info:
  title: Mayday
  version: "1"
  description: The API that a SIP proxy asks. Later releases only add to it, so ignore fields that you do not know.
  license: {name: Apache-2.0}
security:
  - {}
  - bearer: []
  - basic: []
paths:
  /v1/process:
    post:
      summary: Give the verdict on one SIP request or response
      parameters:
        - {name: role, in: query, description: "Absent: the configured role.", schema: {type: string, enum: [pcscf, ecscf, scscf, standalone]}}
        - {name: registration, in: query, description: "Absent: unknown, which is never a ground to refuse.", schema: {type: string, enum: [none, normal, emergency]}}
        - {name: roaming, in: query, description: "Absent: derived from the cell's network, else not roaming.", schema: {type: boolean}}
        - {name: identity, in: query, description: "The registered public identities, the default one first.", schema: {type: array, items: {type: string}}}
        - {name: trusted, in: query, description: "May the sender assert identity, charging and network-provided location? Absent: true for ecscf and scscf, and for a source among network.trusted_peers.", schema: {type: boolean}}
        - {name: source, in: query, description: "The IP address that the message came from, with or without a port.", schema: {type: string}}
        - {name: address, in: query, description: "The address that the proxy has on file for the caller, such as 'city=Austin, street=Main, floor=2'. It may also have lat, lon, radius and site. Repeats are joined.", schema: {type: string}}
        - {name: dialog, in: query, description: "The mark of the target or dialog that a later message belongs to.", schema: {type: string}}
        - {name: time, in: query, description: "When the message arrived. Absent: now.", schema: {type: string, format: date-time}}
        - {name: wait, in: query, description: "Milliseconds after which to answer 202 rather than keep the proxy waiting.", schema: {type: integer, minimum: 0, maximum: 65535}}
        - $ref: "#/components/parameters/hunt"
        - $ref: "#/components/parameters/branch"
        - $ref: "#/components/parameters/ended"
        - $ref: "#/components/parameters/answer"
        - $ref: "#/components/parameters/cancelled"
        - {name: Content-Transfer-Encoding, in: header, description: "For clients that cannot post a NUL. x-mayday-twice is the message twice over, with one byte for each NUL in the first copy and another in the second.", schema: {type: string, enum: [base64, x-mayday-twice]}}
      requestBody:
        required: true
        content:
          message/sip: {schema: {type: string, format: binary}}
      responses:
        "200": {$ref: "#/components/responses/Verdict"}
        "202": {$ref: "#/components/responses/Pending"}
        "400": {$ref: "#/components/responses/Text"}
        "401": {$ref: "#/components/responses/Text"}
        "413": {$ref: "#/components/responses/Text"}
  /v1/verdicts/{ticket}:
    get:
      summary: Collect a verdict, in the form first asked for, within 10 s of its being ready
      parameters:
        - {name: ticket, in: path, required: true, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Verdict"}
        "202": {$ref: "#/components/responses/Pending"}
        "401": {$ref: "#/components/responses/Text"}
        "404": {$ref: "#/components/responses/Text"}
  /v1/hunts/{id}:
    post:
      summary: Give the next step of a hunt that this host leads
      parameters:
        - {name: id, in: path, required: true, description: The id of the first verdict., schema: {type: string}}
        - {name: idle, in: query, description: "0 while the proxy has a branch open. Else the status that it would relay, or 1.", schema: {type: integer, minimum: 0, maximum: 699}}
        - {name: unsent, in: query, description: The last step's request could not be sent., schema: {type: boolean}}
        - {name: last, in: query, description: The transaction has room for only one more branch., schema: {type: boolean}}
        - $ref: "#/components/parameters/cancelled"
      responses:
        "200":
          description: "The step: one target to send to, a reply, or a pass to wait; see http-api.md."
          content:
            application/vnd.mayday.flat: {schema: {type: string}}
        "400": {$ref: "#/components/responses/Text"}
        "401": {$ref: "#/components/responses/Text"}
        "404": {$ref: "#/components/responses/Text"}
  /v1/answers:
    post:
      summary: Tell of 2xx responses to first branches, which the proxy has relayed without asking
      requestBody:
        required: true
        description: "Up to 1 MB of answers with white space between them. Each is the first verdict's id, a dot, and the response in base64url. One whose hunt this host does not lead is skipped."
        content:
          text/plain: {schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "400": {$ref: "#/components/responses/Text"}
        "401": {$ref: "#/components/responses/Text"}
  /v1/numbers:
    get:
      summary: List the emergency numbers in force, one on each line
      description: With application/vnd.mayday.flat in Accept, the list has each way to dial them, with a plus, a hash or a prefix.
      parameters:
        - {name: include, in: query, description: "The fingerprint of the proxy's include, by which the host tells a stale one.", schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "401": {$ref: "#/components/responses/Text"}
  /metrics:
    get:
      summary: Prometheus metrics, on the admin address
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "401": {$ref: "#/components/responses/Text"}
  /readyz:
    get:
      summary: 200 once plugins and data are loaded
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
  /healthz:
    get:
      summary: 200 while the process serves
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
components:
  parameters:
    hunt: {name: hunt, in: query, description: "With a request, new lets the host lead the hunt. Later it is the first verdict's id. It counts only for the flat verdict.", schema: {type: string}}
    branch: {name: branch, in: query, description: "The number of the branch that a response is to. Absent: the proxy has gone on by the verdict's list.", schema: {type: integer, minimum: 0, maximum: 699}}
    ended: {name: ended, in: query, description: "The failure with which a hunt by the list has ended. The body is its request or a response to that.", schema: {type: integer, minimum: 0, maximum: 699}}
    answer: {name: answer, in: query, description: "The 2xx that began this request's dialog, if the host may not have had it yet, in the form of /v1/answers.", schema: {type: string}}
    cancelled: {name: cancelled, in: query, description: The caller has cancelled., schema: {type: boolean}}
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    basic: {type: http, scheme: basic, description: The token is the password of any user.}
  responses:
    Text:
      description: The answer or the cause, as text.
      content:
        text/plain: {schema: {type: string}}
    Pending:
      description: The verdict is not ready. The body is its ticket.
      headers:
        Location: {required: true, schema: {type: string}}
      content:
        text/plain: {schema: {type: string, pattern: "^[A-Z0-9]+$"}}
    Verdict:
      description: The verdict, in the form that Accept asks for.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Verdict"}}
        message/sip:
          schema: {type: string, format: binary, description: "The reply, or the message as it goes to the first target."}
        application/vnd.mayday.flat:
          schema: {type: string, description: "The form that proxy scripts read; see bridge.md."}
  schemas:
    Verdict:
      type: object
      required: [id, action]
      properties:
        id: {type: string, description: The id of the line in the decision record.}
        action: {type: string, enum: [pass, forward, reply]}
        rule: {type: string}
        reason: {type: string}
        service: {type: string, description: The URN of the emergency call or test call.}
        suppress_services: {type: boolean, description: "An emergency call or a PSAP's callback: no barring, diversion or challenge."}
        targets: {type: array, items: {$ref: "#/components/schemas/Target"}, description: "For forward, in the order to try."}
        reply: {$ref: "#/components/schemas/Reply"}
        follow: {$ref: "#/components/schemas/Follow"}
        registrar: {$ref: "#/components/schemas/Registrar"}
        degraded: {type: array, items: {type: string}, description: "Each part that failed, and how."}
        warnings: {type: array, items: {type: string}}
    Target:
      type: object
      description: Its edits apply to the message as it arrived.
      properties:
        next_hop: {type: string, description: "Where to send. Absent: make the edits and route as usual."}
        hop: {type: string, enum: [psap, bgcf, ibcf, ecscf]}
        destination: {type: string, description: The PSAP or E-CSCF.}
        uri: {type: string, description: The new Request-URI.}
        remove: {type: array, items: {type: string}, description: Header names; applied before add.}
        add: {type: array, items: {$ref: "#/components/schemas/Header"}}
        body: {$ref: "#/components/schemas/Body"}
        timeout_ms: {type: integer, description: How long to wait for any response before the next target.}
        ring_ms: {type: integer, description: How long to wait for a final response before the next target.}
        failover_on: {type: array, items: {type: string}, description: "Statuses such as 480 or 5xx after which to try the next target. No answer counts as 408."}
        dialog: {type: string, description: "The mark to record-route with, as the URI parameter mayday."}
    Reply:
      type: object
      required: [status, reason]
      properties:
        status: {type: integer}
        reason: {type: string}
        headers: {type: array, items: {$ref: "#/components/schemas/Header"}}
        body: {$ref: "#/components/schemas/Body"}
    Follow:
      type: object
      description: Which responses the host needs, besides those of status 300 and above.
      required: [all]
      properties:
        all: {type: boolean}
        headers: {type: array, items: {type: string}, description: Those with one of these headers.}
    Registrar:
      type: object
      description: How to treat an emergency registration.
      required: [replace, third_party_register, reg_event]
      properties:
        replace: {type: string, enum: [emergency], description: Replace the earlier emergency contact and no other.}
        expires: {type: integer}
        third_party_register: {type: boolean}
        reg_event: {type: boolean}
    Header:
      type: object
      required: [name, value]
      properties:
        name: {type: string}
        value: {type: string}
    Body:
      type: object
      description: It replaces the body, Content-Type and Content-Length. Empty content removes the body.
      required: [content_type, content]
      properties:
        content_type: {type: string}
        content: {type: string, format: byte}
