package yamlfault

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	unknownKey = regexp.MustCompile(`(?s)^line (\d+): field (.*) not found in type (.*)$`)
	wrongType  = regexp.MustCompile("(?s)^line (\\d+): cannot unmarshal !!(\\w+)( `.*`)? into (.*)$")
	yamlKinds  = map[string]string{"seq": "a list", "map": "keys and values"}
)

func explainValues(complaints []string, text []byte, target any) []string {
	var root yaml.Node
	_ = yaml.Unmarshal(text, &root) // only its values were wrong
	s := schema{keys: map[string][]string{}, homes: map[string][]string{}, types: map[string][]string{}, kinds: map[string]reflect.Kind{"string": reflect.String}}
	s.walk(reflect.TypeOf(target), nil, nil)
	var explained []string
	for _, complaint := range complaints {
		if m := unknownKey.FindStringSubmatch(complaint); m != nil {
			complaint = fmt.Sprintf("line %s: unknown key %q%s", m[1], m[2], s.advise(m[2], m[3]))
		} else if m := wrongType.FindStringSubmatch(complaint); m != nil {
			line, _ := strconv.Atoi(m[1])
			complaint = s.explainType(&root, line, m[2], strings.TrimSpace(m[3]), m[4])
		}
		explained = append(explained, complaint)
	}
	return explained
}

// schema is the keys that a target can take.
type schema struct {
	// keys has those of each struct by the name of its type. homes and types have the places and the types of each key.
	keys, homes, types map[string][]string
	kinds              map[string]reflect.Kind
}

func (s *schema) walk(t reflect.Type, path []string, within []reflect.Type) {
	if t == nil || t == reflect.TypeFor[yaml.Node]() || slices.Contains(within, t) {
		return
	}
	within, s.kinds[t.String()] = append(within, t), t.Kind()
	if len(path) > 0 {
		s.types[path[len(path)-1]] = append(s.types[path[len(path)-1]], t.String())
	}
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice:
		s.walk(t.Elem(), path, within)
	case reflect.Map:
		s.walk(t.Elem(), append(path, "NAME"), within)
	case reflect.Struct:
		s.keys[t.String()] = s.walkFields(t, path, within)
	}
}

func (s *schema) walkFields(t reflect.Type, path []string, within []reflect.Type) (keys []string) {
	_, wraps := reflect.PointerTo(t).MethodByName("UnmarshalYAML")
	for field := range t.Fields() {
		switch key, options, _ := strings.Cut(field.Tag.Get("yaml"), ","); {
		case options == "inline" && field.Type.Kind() == reflect.Struct:
			keys = append(keys, s.walkFields(field.Type, path, within)...)
		case key == "" && wraps:
			s.walk(field.Type, path, within)
		case key != "" && key != "-":
			keys, s.homes[key] = append(keys, key), append(s.homes[key], strings.Join(path, "."))
			s.walk(field.Type, append(path, key), within)
		}
	}
	return keys
}

// advise says where a key belongs, or which one was meant, or which there are.
func (s *schema) advise(key, inType string) string {
	if strings.ContainsAny(key, "\u00a0\u2007\u202f\u3000") {
		return ": it has a space that is not a plain one, as text copied from a web page may"
	}
	if name, _, found := strings.Cut(key, ":"); found && s.homes[name] != nil {
		return ": put a space after the colon"
	}
	if homes := s.homes[key]; len(homes) > 0 {
		var places []string
		for _, home := range homes {
			if home == "" {
				places = append(places, "at the top level of these settings")
			} else {
				places = append(places, "under "+home)
			}
		}
		advice := ": it belongs " + strings.Join(places, " or ")
		if here := s.keys[inType]; len(here) > 0 && len(here) <= 3 {
			advice += "; the keys here are " + strings.Join(here, ", ")
		}
		return advice
	}
	if last := strings.LastIndexByte(key, '.'); last > 0 && slices.Contains(s.homes[key[last+1:]], key[:last]) {
		return fmt.Sprintf(": write %s on a line of its own, indented under %s", key[last+1:], key[:last])
	}
	keys := s.keys[inType]
	best, fewest := "", min(3, len(key)/2+1)
	for _, known := range keys {
		if edits := editDistance(strings.ToLower(key), known); edits < fewest {
			best, fewest = known, edits
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf(": did you mean %s?", best)
	case len(keys) > 0:
		return ": the keys here are " + strings.Join(keys, ", ")
	}
	return ""
}

func (s *schema) explainType(root *yaml.Node, line int, tag, shown, goType string) string {
	begins := strings.TrimSuffix(strings.Trim(shown, "`"), "...")
	matches := func(n *yaml.Node) bool {
		return n.Line == line && n.ShortTag() == "!!"+tag && strings.HasPrefix(n.Value, begins)
	}
	// Of several such values on the line, the one whose key has the type that was wanted.
	path, node := find(root, nil, func(path []string, n *yaml.Node) bool {
		return matches(n) && len(path) > 0 && slices.Contains(s.types[path[len(path)-1]], goType)
	})
	if node == nil {
		path, node = find(root, nil, func(_ []string, n *yaml.Node) bool { return matches(n) })
	}
	complaint := fmt.Sprintf("line %d: want %s", line, s.describe(goType))
	if len(path) > 0 {
		complaint += " for " + strings.Join(path, ".")
	}
	if node != nil && shown != "" {
		shown = fmt.Sprintf("`%.60s`", node.Value)
	}
	complaint += ", got " + yamlKinds[tag] + shown
	if node != nil {
		if key, _, found := strings.Cut(node.Value, ":"); found && slices.Contains(s.keys[goType], key) {
			complaint += "; put a space after the colon"
		}
	}
	return complaint
}

// find returns the first and innermost value that matches, with its keys.
func find(n *yaml.Node, path []string, matches func([]string, *yaml.Node) bool) ([]string, *yaml.Node) {
	for i, child := range n.Content {
		below := path
		switch {
		case n.Kind == yaml.MappingNode && i%2 == 0:
			continue
		case n.Kind == yaml.MappingNode:
			below = append(slices.Clone(path), n.Content[i-1].Value)
		case n.Kind == yaml.SequenceNode:
			below = append(slices.Clone(path), strconv.Itoa(i))
		}
		if found, node := find(child, below, matches); node != nil {
			return found, node
		}
	}
	if matches(path, n) {
		return path, n
	}
	return nil, nil
}

func (s *schema) describe(goType string) string {
	switch keys, isStruct := s.keys[goType]; {
	case goType == "time.Duration":
		return "a duration such as 500ms"
	case goType == "bool":
		return "true or false"
	case strings.HasPrefix(goType, "int"), strings.HasPrefix(goType, "uint"), strings.HasPrefix(goType, "float"):
		return "a number"
	case strings.HasPrefix(goType, "[]"):
		return "a list"
	case len(keys) > 0:
		return "keys such as " + keys[0]
	case isStruct, strings.HasPrefix(goType, "map["):
		return "keys and values"
	case s.kinds[goType] == reflect.String:
		return "text"
	}
	return "another kind of value"
}

// editDistance is no library's, since a new module here would break the build of each plugin whose go.sum lacks it.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
