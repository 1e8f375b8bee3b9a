// Package policies embeds the default policy, its tests and the schema of its input.
package policies

import "embed"

// Files holds mayday.rego, mayday_test.rego and input.schema.json.
//
//go:embed mayday.rego mayday_test.rego input.schema.json
var Files embed.FS
