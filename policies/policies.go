// Package policies embeds the default policy, its tests and the schema of its input.
package policies

import "embed"

//go:embed mayday.rego mayday_test.rego input.schema.json data.json
var files embed.FS

// ReadFile returns mayday.rego, mayday_test.rego, input.schema.json, or data.json, which has the default settings
// for `opa test`.
func ReadFile(name string) ([]byte, error) { return files.ReadFile(name) }
