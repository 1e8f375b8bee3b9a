package config

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// plainNumber leaves out 0112, +43 and 1e5, which an operator means as text.
var plainNumber = regexp.MustCompile(`^-?(0|[1-9][0-9]*)(\.[0-9]+)?$`)

// toJSON writes a section as JSON with each value on the line that it has in the file. A plugin in any
// language can read that, and a YAML reader's errors still give the operator's line numbers.
func toJSON(node *yaml.Node) []byte {
	if node.IsZero() || node.Tag == "!!null" {
		return nil
	}
	w := jsonWriter{line: 1}
	w.value(node)
	return w.Bytes()
}

type jsonWriter struct {
	bytes.Buffer
	line    int
	aliases int
}

// maxAliasDepth ends an anchor that holds itself.
const maxAliasDepth = 4

func (w *jsonWriter) moveTo(node *yaml.Node) {
	for ; w.line < node.Line; w.line++ {
		w.WriteString("\n ")
	}
}

func (w *jsonWriter) text(text string) {
	quoted, _ := json.Marshal(text) // a string always encodes
	w.Write(quoted)
}

func (w *jsonWriter) value(node *yaml.Node) {
	w.moveTo(node)
	switch {
	case node.Kind == yaml.AliasNode && w.aliases < maxAliasDepth:
		w.aliases++
		w.value(node.Alias)
		w.aliases--
	case node.Kind == yaml.MappingNode:
		w.WriteByte('{')
		for i := 0; i < len(node.Content); i += 2 {
			w.separate(i)
			w.moveTo(node.Content[i])
			w.text(node.Content[i].Value)
			w.WriteString(": ")
			w.value(node.Content[i+1])
		}
		w.WriteByte('}')
	case node.Kind == yaml.SequenceNode:
		w.WriteByte('[')
		for i, item := range node.Content {
			w.separate(i)
			w.value(item)
		}
		w.WriteByte(']')
	case node.Kind == yaml.AliasNode, node.Tag == "!!null":
		w.WriteString("null")
	case node.Tag == "!!bool", node.Tag != "!!str" && plainNumber.MatchString(node.Value):
		w.WriteString(strings.ToLower(node.Value))
	default:
		w.text(node.Value)
	}
}

func (w *jsonWriter) separate(index int) {
	if index > 0 {
		w.WriteString(", ")
	}
}
