package host

import "net/http"

// routes returns what proxies call, by pattern. Each needs the token.
func (a *api) routes() map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"POST /v1/process":          a.process,
		"GET /v1/verdicts/{ticket}": a.collect,
		"POST /v1/hunts/{id}":       a.step,
		"POST /v1/answers":          a.answers,
		"GET /v1/numbers":           a.numbers,
	}
}
